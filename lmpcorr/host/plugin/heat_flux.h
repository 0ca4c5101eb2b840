// compute heat/flux/py: J = sum_i e_i v_i + sum_ij (r_i - r_j) (dU_i/dr_j . v_j), where j is in the group.
//
// The second sum comes from the per-atom virial for bonds and kspace, from the centroid virial for angles and
// constraints, and from PairFlux for the pair styles. Python tests it, in host/flux/proof.py.

#include "pair_flux.h"

#include "angle.h"
#include "bond.h"
#include "dihedral.h"
#include "force.h"
#include "improper.h"
#include "kspace.h"

#include <memory>

namespace {

// The style of a fix that adds to the virial, but whose centroid virial is not tallied; or nothing.
std::string fix_without_centroid(LAMMPS *lmp)
{
  for (Fix *fix : lmp->modify->get_fix_list())
    if (fix->virial_peratom_flag && fix->thermo_virial && fix->centroidstressflag == CENTROID_NOTAVAIL) return fix->style;
  return "";
}

// The styles of the force field, as in "pair=eam kspace=pppm".
std::string force_styles(LAMMPS *lmp)
{
  const Force &force = *lmp->force;
  return std::string("pair=") + force.pair_style + " bond=" + force.bond_style + " angle=" + force.angle_style +
      " dihedral=" + force.dihedral_style + " improper=" + force.improper_style + " kspace=" + force.kspace_style;
}

class HeatFlux : public Compute {
 public:
  HeatFlux(LAMMPS *lmp, int narg, char **arg) : Compute(lmp, narg, arg)
  {
    if (narg != 3) fail(lmp, "compute heat/flux/py takes no arguments; write compute ID group heat/flux/py");
    vector_flag = extvector = timeflag = peatomflag = dynamic_group_allow = 1;
    pressatomflag = virials_wanted();
    size_vector = 6;
    comm_forward = 3;
    vector = flux;
    channel.lmp = lmp;
    channel.fix = this;
    channel.serial = ++last_serial;
    channel.words = const_cast<const char **>(&id);
    channel.nwords = 1;
  }

  void init() override
  {
    // LAMMPS has read the flag before this call, so a change counts from the next run on.
    kspace_is_tallied = std::exchange(pressatomflag, virials_wanted()) & PLAIN;
    std::string now = force_styles(lmp) + PairFlux(lmp, AS_DECLARED).names;
    for (Fix *fix : modify->get_fix_list()) now += fix->style;
    if (styles != now) {
      effort = AS_DECLARED;
      call(FLUX_CHANGED);
      styles = now;
    }
    set_effort(effort);
  }

  void set_effort(int wanted) { pairs = std::make_unique<PairFlux>(lmp, effort = wanted); }

  void compute_vector() override
  {
    invoked_vector = update->ntimestep;
    KSpace *kspace = need_tallies();
    test_if_due();

    const int nlocal = atom->nlocal, nall = nlocal + atom->nghost;
    v.assign(nall, {});
    std::vector<double> energy(nlocal);
    for (int i = 0; i < nlocal; i++) {
      if (atom->mask[i] & groupbit) std::copy_n(atom->v[i], 3, v[i].begin());
      energy[i] = force->mvv2e / 2 * (atom->rmass ? atom->rmass[i] : atom->mass[atom->type[i]]) * dot(v[i].data(), v[i]);
    }
    // With the ghosts' velocities, what was tallied on a ghost need not go back to its owner.
    comm->forward_comm(this);
    if (modify->n_energy_atom) modify->energy_atom(nlocal, energy.data());
    Vector carried{};
    auto carry = [&](const double *energies, int count) {
      for (int i = 0; energies && i < count; i++)
        for (int k = 0; k < 3; k++) carried[k] += energies[i] * v[i][k];
    };
    carry(energy.data(), nlocal);
    if (force->pair && force->pair->compute_flag) carry(force->pair->eatom, force->newton ? nall : nlocal);
    auto bonded = [&](auto *style) { if (style) carry(style->eatom, force->newton_bond ? nall : nlocal); };
    bonded(force->bond), bonded(force->angle), bonded(force->dihedral), bonded(force->improper);

    const int unsound = pairs->unsound;
    Vector work = short_range(v);
    if (pairs->unsound > unsound) call(FLUX_UNSOUND);
    if (kspace) {
      const int count = kspace->tip4pflag ? nall : nlocal;
      carry(kspace->eatom, count), add_work(work, kspace->vatom, 6, v, count);
    }
    for (Fix *fix : modify->get_fix_list())
      if (fix->virial_peratom_flag && fix->thermo_virial) add_work(work, fix, v, nlocal);
    for (int k = 0; k < 3; k++) flux[k] = work[k] + carried[k], flux[3 + k] = carried[k];
    MPI_Allreduce(MPI_IN_PLACE, flux, 6, MPI_DOUBLE, MPI_SUM, world);
  }

  // This rank's share of the second sum, for the pair and the bonded styles.
  virtual Vector short_range(const Velocities &velocities)
  {
    const int count = force->newton_bond ? velocities.size() : atom->nlocal;
    Vector work{};
    pairs->add_to(work, velocities);
    if (force->bond) add_work(work, force->bond->vatom, 6, velocities, count);
    auto bonded = [&](auto *style) { if (style) add_work(work, style, velocities, count); };
    bonded(force->angle), bonded(force->dihedral), bonded(force->improper);
    return work;
  }

  int pack_forward_comm(int n, int *list, double *buffer, int, int *) override
  {
    for (int i = 0; i < n; i++) std::copy_n(v[list[i]].begin(), 3, buffer + 3 * i);
    return 3 * n;
  }

  void unpack_forward_comm(int n, int first, double *buffer) override
  {
    for (int i = 0; i < n; i++) std::copy_n(buffer + 3 * i, 3, v[first + i].begin());
  }

 protected:
  double flux[6] = {};

  // Makes sure that this step has its per-atom energies and virials, and returns the kspace style if there is one.
  KSpace *need_tallies()
  {
    if (update->eflag_atom != update->ntimestep || update->vflag_atom != update->ntimestep)
      fail(lmp, "compute " + std::string(id) + ": the per-atom energy was not tallied on this step; use the compute "
               "in thermo output or in a fix");
    KSpace *kspace = force->kspace && force->kspace->compute_flag ? force->kspace : nullptr;
    if (kspace && !kspace_is_tallied) tally(kspace);
    return kspace;
  }

  void test_if_due()
  {
    if (std::exchange(channel.seen, update->ntimestep) > update->ntimestep) {
      set_effort(AS_DECLARED);
      call(FLUX_CHANGED);
    }
    if (update->ntimestep >= channel.due) call(FLUX_TEST);
  }

  void call(Event event)
  {
    if (!call_python(channel, event)) fail(lmp, channel.message);
  }

 private:
  static constexpr int PLAIN = 1, CENTROID = 2;
  Channel channel{};
  std::unique_ptr<PairFlux> pairs;
  std::string styles;
  int effort = AS_DECLARED;
  bool kspace_is_tallied = false;
  Velocities v;    // 0 outside the group

  // kspace answers only a request for the plain virial, which some pair styles with a centroid virial refuse.
  int virials_wanted() const { return force->kspace ? PLAIN | CENTROID : CENTROID; }

  void tally(KSpace *kspace)
  {
    Snapshot snapshot(lmp);
    snapshot.keep(&kspace->energy, 1);
    if (Fix *threads = modify->get_fix_by_id("package_omp")) threads->pre_force(0);
    kspace->compute(ENERGY_GLOBAL | ENERGY_ATOM, VIRIAL_ATOM);
  }
};

}    // namespace
