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

  // The sums of the four numbers of term(i), over the group on all ranks.
  template <class Term> std::array<double, 4> sum(Term term) const
  {
    // These stay in registers, which an array that MPI gets to see would not.
    double x = 0, y = 0, z = 0, w = 0;
    for_each([&](int i) {
      const std::array<double, 4> each = term(i);
      x += each[0], y += each[1], z += each[2], w += each[3];
    });
    std::array<double, 4> sums{x, y, z, w};
    MPI_Allreduce(MPI_IN_PLACE, sums.data(), 4, MPI_DOUBLE, MPI_SUM, world);
    return sums;
  }

  // The sum of the vector term(i) over the group, divided by the group's mass.
  template <class Term> Vector per_mass(Term term) const
  {
    const auto sums = sum([&](int i) {
      const Vector each = term(i);
      return std::array<double, 4>{each[0], each[1], each[2], mass(i)};
    });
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
  const double x = direction[0], y = direction[1], z = direction[2];
  auto column = [&](int k) { return x * virial[0][k] + y * virial[1][k] + z * virial[2][k]; };
  return {column(0) + energy * x, column(1) + energy * y, column(2) + energy * z};
}

class DrivenFlux : public HeatFlux {
 public:
  // The field's unit vector, for the fix to set.
  Vector direction{1, 0, 0};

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
    test_if_due();
    const Vector frame = members.velocity();
    const bool with_fixes = has_fixes();
    if (with_fixes) late(frame);
    const auto sums = members.sum([&](int i) {
      const Vector velocity = relative(i, frame);
      Share whole = early_parts[i];
      if (with_fixes) whole += late_parts[i];
      else whole.energy += kinetic_energy(i, velocity);
      auto row = [&](int k) { return whole.energy * velocity[k] + dot(whole.virial[k].data(), velocity); };
      return std::array<double, 4>{row(0), row(1), row(2), double(unsound)};
    });
    std::copy_n(sums.begin(), 3, flux);
    unsound = false;
    if (sums[3]) call(FLUX_UNSOUND);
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
      Share ghost;
      std::memcpy(&ghost, buffer + i * WIDTH, sizeof(Share));
      travelling[list[i]] += ghost;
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
    const bool sound = pair_shares->fill(shares);
    if (Bond *bond = force->bond) add_energies(shares, bond->eatom, count), add_virials(shares, bond->vatom, 6, count);
    auto bonded = [&](auto *style) { if (style) add_energies(shares, style->eatom, count), add_virials(shares, style, count); };
    bonded(force->angle), bonded(force->dihedral), bonded(force->improper);
    return sound;
  }

  // Adds the ghosts' parts to their owners'. With newton off they have none, and LAMMPS has no buffer for them.
  void collect(Shares &shares)
  {
    travelling = shares.data();
    if (force->newton) comm->reverse_comm(this);
  }
};

}    // namespace
