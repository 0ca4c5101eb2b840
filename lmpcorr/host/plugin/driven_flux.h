// The heat flux of a driven run: J = sum_j G_j . (v_j - V), with a tensor G_j for each atom, of which fix_drive.h makes
// the force. V is the velocity of the group's centre of mass, and the kinetic energies are in its frame too.
//
// G_j has an early part, which is known once the force field has been evaluated, and a late part, which is known only
// at the end of the step: the kinetic energy, and what fixes such as SHAKE add.

#include "pair_shares.h"

namespace {

// The atoms of a group that this rank owns.
struct Members {
  const Atom &atom;
  int groupbit;
  MPI_Comm world;

  double mass(int i) const { return atom.rmass ? atom.rmass[i] : atom.mass[atom.type[i]]; }

  template <class Visit> void for_each(Visit visit) const
  {
    for (int i = 0; i < atom.nlocal; i++)
      if (atom.mask[i] & groupbit) visit(i);
  }

  // The sum of term(i) over the group on all ranks, divided by the group's mass.
  template <class Term> Vector per_mass(Term term) const
  {
    double sums[4] = {};
    for_each([&](int i) {
      const Vector each = term(i);
      sums[0] += each[0], sums[1] += each[1], sums[2] += each[2], sums[3] += mass(i);
    });
    MPI_Allreduce(MPI_IN_PLACE, sums, 4, MPI_DOUBLE, MPI_SUM, world);
    const double total = sums[3] ? sums[3] : 1;
    return {sums[0] / total, sums[1] / total, sums[2] / total};
  }

  Vector velocity() const
  {
    return per_mass([&](int i) { return Vector{mass(i) * atom.v[i][0], mass(i) * atom.v[i][1], mass(i) * atom.v[i][2]}; });
  }

  // Takes from each atom its part, by mass, of the sum.
  void remove_mean(std::vector<Vector> &vectors) const
  {
    const Vector mean = per_mass([&](int i) { return vectors[i]; });
    for_each([&](int i) {
      for (int k = 0; k < 3; k++) vectors[i][k] -= mass(i) * mean[k];
    });
  }
};

// direction . G, for the tensor G = virial + energy.
Vector along(const Vector &direction, const Vector (&virial)[3], double energy)
{
  Vector row;
  for (int k = 0; k < 3; k++)
    row[k] = direction[0] * virial[0][k] + direction[1] * virial[1][k] + direction[2] * virial[2][k] + energy * direction[k];
  return row;
}

class DrivenFlux : public HeatFlux {
 public:
  // For the fix to set: the field's unit vector, and the forces that it has added on this step.
  Vector direction{1, 0, 0};
  std::vector<Vector> applied;

  DrivenFlux(LAMMPS *lmp, char **arg) : HeatFlux(lmp, 3, arg), members{*atom, groupbit, world}
  {
    size_vector = 3;
    peratom_flag = 1;
    size_peratom_cols = 3;
    comm_reverse = WIDTH;
  }

  void init() override
  {
    HeatFlux::init();
    pair_shares = std::make_unique<PairShares>(lmp);
    forget();
  }

  // The forces have been evaluated anew.
  void forget() { gathered = -1; }

  bool is_tallied() const { return update->eflag_atom == update->ntimestep && update->vflag_atom == update->ntimestep; }

  // Whether a fix has a part in the flux.
  bool has_fixes() const
  {
    for (Fix *fix : modify->get_fix_list())
      if ((fix->virial_peratom_flag && fix->thermo_virial) || (fix->energy_peratom_flag && fix->thermo_energy)) return true;
    return false;
  }

  // The early parts. Their forces are the force field's if the first call of a step comes before LAMMPS collects them.
  const Shares &early()
  {
    if (std::exchange(gathered, update->ntimestep) == update->ntimestep) return early_parts;
    KSpace *kspace = need_tallies();
    unsound |= !fill_short_range(early_parts);
    if (kspace) add_energies(early_parts, kspace->eatom, atom->nlocal), add_virials(early_parts, kspace->vatom, 6, atom->nlocal);
    collect(early_parts);
    return early_parts;
  }

  // The late parts, at the end of a step, for the velocity `frame` of the centre of mass.
  const Shares &late(const Vector &frame)
  {
    const int nlocal = atom->nlocal;
    late_parts.assign(nlocal, {});
    members.for_each([&](int i) { late_parts[i].energy = kinetic_energy(i, relative(i, frame)); });
    if (modify->n_energy_atom) {
      std::vector<double> energies(nlocal);
      modify->energy_atom(nlocal, energies.data());
      add_energies(late_parts, energies.data(), nlocal);
    }
    for (Fix *fix : modify->get_fix_list())
      if (fix->virial_peratom_flag && fix->thermo_virial) add_virials(late_parts, fix, nlocal);
    return late_parts;
  }

  Vector relative(int i, const Vector &frame) const
  {
    return {atom->v[i][0] - frame[0], atom->v[i][1] - frame[1], atom->v[i][2] - frame[2]};
  }

  double kinetic_energy(int i, const Vector &velocity) const
  {
    return force->mvv2e / 2 * members.mass(i) * dot(velocity.data(), velocity);
  }

  void compute_vector() override
  {
    invoked_vector = update->ntimestep;
    early();
    applied.resize(atom->nlocal);
    test_if_due();
    const Vector frame = members.velocity();
    late(frame);
    double sums[4] = {0, 0, 0, double(std::exchange(unsound, false))};
    members.for_each([&](int i) {
      const Vector velocity = relative(i, frame);
      for (const Share *part : {&early_parts[i], &late_parts[i]})
        for (int k = 0; k < 3; k++) sums[k] += part->energy * velocity[k] + dot(part->virial[k].data(), velocity);
    });
    MPI_Allreduce(sums, flux, 4, MPI_DOUBLE, MPI_SUM, world);
    if (flux[3]) call(FLUX_UNSOUND);
  }

  // direction . G_j without the energy, less its mean.
  void compute_peratom() override
  {
    invoked_peratom = update->ntimestep;
    early(), late({});
    potential.assign(atom->nlocal, {});
    members.for_each([&](int i) {
      const Vector first = along(direction, early_parts[i].virial, 0), second = along(direction, late_parts[i].virial, 0);
      for (int k = 0; k < 3; k++) potential[i][k] = first[k] + second[k];
    });
    members.remove_mean(potential);
    rows.clear();
    for (Vector &row : potential) rows.push_back(row.data());
    array_atom = rows.data();
  }

  // For the test: the same tensors as the force has, made anew.
  Vector short_range(const Velocities &velocities) override
  {
    Shares shares;
    fill_short_range(shares);
    collect(shares);
    Vector work{};
    for (int i = 0; i < atom->nlocal; i++)
      for (int k = 0; k < 3; k++) work[k] += dot(shares[i].virial[k].data(), velocities[i]);
    return work;
  }

  // For the test: what the energies of the owned and the ghost atoms differ by from those that were just tallied.
  void site_excess(double *energies)
  {
    Shares shares(atom->nlocal + atom->nghost);
    pair_shares->add_site_excess(shares);
    for (const Share &share : shares) *energies++ = share.energy;
  }

  int pack_reverse_comm(int n, int first, double *buffer) override
  {
    if (n) std::memcpy(buffer, travelling + first, n * sizeof(Share));
    return n * WIDTH;
  }

  void unpack_reverse_comm(int n, int *list, double *buffer) override
  {
    for (int i = 0; i < n; i++) {
      Share &share = travelling[list[i]];
      share.energy += *buffer++;
      for (Vector *row : {share.virial, share.virial + 1, share.virial + 2, &share.force})
        for (double &number : *row) number += *buffer++;
    }
  }

 private:
  static constexpr int WIDTH = sizeof(Share) / sizeof(double);
  const Members members;
  std::unique_ptr<PairShares> pair_shares;
  Shares early_parts, late_parts;
  Share *travelling = nullptr;
  bigint gathered = -1;
  bool unsound = false;
  std::vector<Vector> potential;
  std::vector<double *> rows;

  // The parts of the pair and the bonded styles, on owned and ghost atoms. False if the sites' energies do not add up.
  bool fill_short_range(Shares &shares)
  {
    const int nall = atom->nlocal + atom->nghost, count = force->newton_bond ? nall : atom->nlocal;
    shares.resize(nall);
    for (int i = 0; i < nall; i++) shares[i] = {0, {}, {atom->f[i][0], atom->f[i][1], atom->f[i][2]}};
    if (Bond *bond = force->bond) add_energies(shares, bond->eatom, count), add_virials(shares, bond->vatom, 6, count);
    auto bonded = [&](auto *style) { if (style) add_energies(shares, style->eatom, count), add_virials(shares, style, count); };
    bonded(force->angle), bonded(force->dihedral), bonded(force->improper);
    return pair_shares->add_to(shares);
  }

  // Adds the ghosts' parts to their owners'. With newton off they have none, and LAMMPS has no buffer for them.
  void collect(Shares &shares)
  {
    travelling = shares.data();
    if (force->newton) comm->reverse_comm(this);
  }
};

}    // namespace
