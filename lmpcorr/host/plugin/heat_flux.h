// compute heat/flux/py: J = sum_i e_i v_i + sum_ij (r_i - r_j) (dU_i/dr_j . v_j), where j is in the group.
//
// The second sum comes from the per-atom virial where that is exact, and from the centroid virial for angles and
// constraints. For a many-body pair style it is sum_i r_i (dU_i/dt + f_i . v_i) over owned and ghost atoms, each at
// its own position, with dU_i/dt from two more evaluations (compare Langer et al., Phys. Rev. B 108, L100302).

#include "angle.h"
#include "bond.h"
#include "dihedral.h"
#include "force.h"
#include "improper.h"
#include "kspace.h"
#include "pair.h"

#include <array>
#include <memory>

namespace {

// The pair styles, sorted by what gives their flux.
struct PairFlux {
  std::vector<Pair *> by_virial, by_difference;
  std::string names, exact, obstacle;

  explicit PairFlux(LAMMPS *lmp)
  {
    Force *force = lmp->force;
    if (!force->pair || !force->pair->compute_flag) return;
    const std::string whole = force->pair_style;
    if (whole.rfind("hybrid", 0)) {
      add(force->pair, whole, force);
      return;
    }
    for (auto &style : *force->pair_map)
      for (int n = 1; style.first != whole; n++) {
        Pair *pair = force->pair_match(style.first, 1, n);
        if (!pair || (n > 1 && pair == force->pair_match(style.first, 1, 1))) break;
        if (pair->compute_flag) add(pair, style.first, force);
      }
    if (!whole.rfind("hybrid/scaled", 0)) {
      if (!by_difference.empty()) obstacle = "pair style hybrid/scaled hides the share of its many-body potential";
      exact.clear();
      by_virial = {force->pair};
      by_difference.clear();
    }
  }

  void add(Pair *pair, const std::string &name, Force *force)
  {
    constexpr int GPU_INTEL_KOKKOS = 2 | 8 | 16;
    const char *cause = nullptr;
    names += name + " ";
    // EAM's virial is within a few per cent at an instant.
    const bool communicates = pair->comm_forward || pair->comm_reverse, two_body = !pair->manybody_flag && !communicates;
    const bool virial_will_do = !name.rfind("eam", 0) || pair->centroidstressflag == CENTROID_AVAIL ||
        (two_body && pair->centroidstressflag == CENTROID_SAME);
    if (communicates) cause = " passes data between atoms within a force evaluation";
    else if (two_body) cause = " has no per-atom virial that gives its heat flux";
    else if (pair->kokkosable || pair->suffix_flag & GPU_INTEL_KOKKOS) cause = " runs on an accelerator";
    else if (!force->newton_pair) cause = " runs with newton off";
    (cause ? by_virial : by_difference).push_back(pair);
    if (!cause) exact += (exact.empty() ? "" : " and ") + name;
    else if (!virial_will_do) obstacle = "pair style " + name + cause;
  }
};

// Why there is no right flux, if there is none.
std::string flux_obstacle(LAMMPS *lmp)
{
  auto lacks = [](auto *style) { return style && style->centroidstressflag == CENTROID_NOTAVAIL; };
  Force *force = lmp->force;
  if (lacks(force->angle) || lacks(force->dihedral) || lacks(force->improper))
    return "an angle, dihedral or improper style has no centroid virial";
  for (Fix *fix : lmp->modify->get_fix_list())
    if (fix->virial_peratom_flag && fix->thermo_virial && lacks(fix))
      return "fix " + std::string(fix->style) + " has no centroid virial";
  return PairFlux(lmp).obstacle;
}

class HeatFlux : public Compute {
  using Vector = std::array<double, 3>;

 public:
  HeatFlux(LAMMPS *lmp, int narg, char **arg) : Compute(lmp, narg, arg)
  {
    if (narg != 3) fail(lmp, "compute heat/flux/py takes no arguments; write compute ID group heat/flux/py");
    vector_flag = extvector = timeflag = peatomflag = dynamic_group_allow = 1;
    pressatomflag = 2;    // the centroid virial, of the styles that have one
    size_vector = 6;
    comm_forward = 3;
    vector = flux;
    // fix transport/py fails a check in place of an error, and reads the number of unsound samples as the scalar.
    scalar_flag = !strncmp(id, "lmpcorr_", 8);
    scalar = extscalar = 0;
  }

  void init() override
  {
    pairs = std::make_unique<PairFlux>(lmp);
    if (const std::string cause = flux_obstacle(lmp); !scalar_flag && !cause.empty())
      fail(lmp, "compute " + std::string(id) + ": there is no exact heat flux, as " + cause +
               "; change that, or accept the flux of compute heat/flux");
  }

  double compute_scalar() override { return scalar; }

  void compute_vector() override
  {
    invoked_vector = update->ntimestep;
    if (update->eflag_atom != invoked_vector || update->vflag_atom != invoked_vector)
      fail(lmp, "compute " + std::string(id) + ": the per-atom energy was not tallied on this step; use the compute "
               "in thermo output or in a fix");
    const int nlocal = atom->nlocal, nall = nlocal + atom->nghost;
    v.assign(nall, {});
    std::vector<double> energy(nlocal);
    for (int i = 0; i < nlocal; i++) {
      if (atom->mask[i] & groupbit) std::copy_n(atom->v[i], 3, v[i].begin());
      energy[i] = force->mvv2e / 2 * (atom->rmass ? atom->rmass[i] : atom->mass[atom->type[i]]) * dot(v[i].data(), v[i]);
    }
    // With the ghosts' velocities, what was tallied on a ghost need not go back to its owner.
    comm->forward_comm(this);
    std::fill_n(sums, 6, 0.0);
    if (modify->n_energy_atom) modify->energy_atom(nlocal, energy.data());
    carry(energy.data(), nlocal);
    const int npair = force->newton ? nall : nlocal, nbond = force->newton_bond ? nall : nlocal;
    for (Pair *pair : pairs->by_virial) carry(pair->eatom, npair), work(pair, npair);
    for (Pair *pair : pairs->by_difference) carry(pair->eatom, npair), differentiate(pair);
    if (Bond *bond = force->bond) carry(bond->eatom, nbond), work(bond->vatom, 6, nbond);
    auto bonded = [&](auto *style) { if (style) carry(style->eatom, nbond), work(style, nbond); };
    bonded(force->angle), bonded(force->dihedral), bonded(force->improper);
    if (KSpace *kspace = force->kspace; kspace && kspace->compute_flag) {
      const int n = kspace->tip4pflag ? nall : nlocal;
      carry(kspace->eatom, n), work(kspace->vatom, 6, n);
    }
    for (Fix *fix : modify->get_fix_list())
      if (fix->virial_peratom_flag && fix->thermo_virial) work(fix, nlocal);
    for (int k = 0; k < 3; k++) sums[k] += sums[3 + k];
    MPI_Allreduce(sums, flux, 6, MPI_DOUBLE, MPI_SUM, world);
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

 private:
  std::unique_ptr<PairFlux> pairs;
  std::vector<Vector> v;    // 0 outside the group
  double sums[6], flux[6] = {};

  static double dot(const double *a, const Vector &b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

  void carry(const double *energy, int n)
  {
    for (int i = 0; energy && i < n; i++)
      for (int k = 0; k < 3; k++) sums[3 + k] += energy[i] * v[i][k];
  }

  // A virial's columns are xx yy zz xy xz yz, and in a centroid virial then yx zx zy.
  void work(double **virial, int columns, int n)
  {
    const int lower = columns - 3;
    for (int i = 0; virial && i < n; i++) {
      const double *s = virial[i], rows[3][3] = {{s[0], s[3], s[4]}, {s[lower], s[1], s[5]}, {s[lower + 1], s[lower + 2], s[2]}};
      for (int k = 0; k < 3; k++) sums[k] += dot(rows[k], v[i]);
    }
  }

  template <class Style> void work(Style *style, int n)
  {
    style->centroidstressflag == CENTROID_AVAIL ? work(style->cvatom, 9, n) : work(style->vatom, 6, n);
  }

  // Puts back all that the pair style changes, so that the run goes on as without it, to the last bit.
  void differentiate(Pair *pair)
  {
    const size_t nall = v.size();
    double *x = nall ? atom->x[0] : nullptr, *f = nall ? atom->f[0] : nullptr;
    std::vector<std::pair<double *, std::vector<double>>> saved;
    auto save = [&](double *first, size_t n) { saved.emplace_back(first, std::vector<double>(first, first + n)); };
    save(x, 3 * nall), save(f, 3 * nall * comm->nthreads), save(pair->eatom, nall), save(pair->pvector, pair->nextra);
    save(&pair->eng_vdwl, 1), save(&pair->eng_coul, 1), save(pair->virial, 6);
    // A cutoff at which the energy jumps may lie between the two sides. A shorter step then misses it.
    Vector found{};
    bool sound = false;
    for (double step = 1e-3 * update->dt; !sound && step > 5e-6 * update->dt; step /= 10)
      sound = difference(pair, saved[0].second, step, found);
    for (auto &[first, numbers] : saved) std::copy(numbers.begin(), numbers.end(), first);
    if (!sound && !scalar_flag)
      fail(lmp, "compute " + std::string(id) + ": the forces of pair style " + pairs->exact + " are not the slope of its "
               "per-atom energies, so there is no exact heat flux; use a style that computes both in double precision");
    scalar += !sound;
    for (int k = 0; k < 3; k++) sums[k] += found[k];
  }

  bool difference(Pair *pair, const std::vector<double> &x, double step, Vector &found)
  {
    const size_t nall = v.size();
    std::vector<double> change(nall), power(nall);
    Fix *threads = modify->get_fix_by_id("package_omp");
    for (const double side : {step, -step}) {
      for (size_t i = 0; i < nall; i++)
        for (int k = 0; k < 3; k++) atom->x[i][k] = x[3 * i + k] + side * v[i][k];
      if (nall) std::fill_n(atom->f[0], 3 * nall * comm->nthreads, 0.0);
      if (threads) threads->pre_force(0);
      pair->compute(ENERGY_ATOM, 0);
      for (size_t i = 0; i < nall; i++) {
        change[i] += pair->eatom[i] / (2 * side);
        // Each thread has forces of its own, unless this style has added them up.
        for (int thread = 0; thread < comm->nthreads; thread++) power[i] += dot(atom->f[0] + 3 * (thread * nall + i), v[i]) / 2;
      }
    }
    // The energy that a rank's atoms lose is the work of its forces, so the origin is free.
    double balance[2] = {}, all[2];
    found = {};
    for (size_t i = 0; i < nall; i++) {
      balance[0] += change[i] + power[i];
      balance[1] += change[i] * change[i] + power[i] * power[i];
      for (int k = 0; k < 3; k++) found[k] += (x[3 * i + k] - x[k]) * (change[i] + power[i]);
    }
    balance[0] *= balance[0];
    MPI_Allreduce(balance, all, 2, MPI_DOUBLE, MPI_SUM, world);
    return all[0] <= 1e-4 * all[1] + 1e-30;
  }
};

// Under -sf py, LAMMPS asks for this style in place of its own, which has arguments and must stay as it is.
Compute *create_heat_flux(LAMMPS *lmp, int narg, char **arg)
{
  if (narg > 3 && !strcmp(arg[2], "heat/flux")) return (*lmp->modify->compute_map)["heat/flux"](lmp, narg, arg);
  return new HeatFlux(lmp, narg, arg);
}

}    // namespace
