// The potential part of a pair style's heat flux, sum_ij (r_i - r_j) (dU_i/dr_j . v_j), by finite differences of its
// per-atom energies U_i. Each rank gives its own share.

#include "atom.h"
#include "comm.h"
#include "domain.h"
#include "fix.h"
#include "force.h"
#include "lammps.h"
#include "modify.h"
#include "pair.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

using namespace LAMMPS_NS;

namespace {

using Vector = std::array<double, 3>;
using Velocities = std::vector<Vector>;    // of the owned atoms, and then of the ghosts

double dot(const double *a, const Vector &b)
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// Copies of what an extra force evaluation overwrites. They are put back at its end, so that the run goes on as
// without that evaluation, to the last bit.
class Snapshot {
 public:
  explicit Snapshot(LAMMPS *lmp)
  {
    const size_t nall = lmp->atom->nlocal + lmp->atom->nghost;
    if (nall) keep(lmp->atom->x[0], 3 * nall), keep(lmp->atom->f[0], 3 * nall * lmp->comm->nthreads);
  }

  ~Snapshot()
  {
    for (auto &[first, numbers] : copies) std::copy(numbers.begin(), numbers.end(), first);
  }

  void keep(double *first, size_t count)
  {
    if (first) copies.emplace_back(first, std::vector<double>(first, first + count));
  }

 private:
  std::vector<std::pair<double *, std::vector<double>>> copies;
};

// Evaluates one pair style with the atoms moved a little along their velocities.
class Differences {
 public:
  // `parts` has the sub-styles, if the style is a hybrid one.
  Differences(LAMMPS *lmp, Pair *pair, const std::vector<Pair *> &parts, const Velocities &v) :
      lmp(lmp), pair(pair), v(v), snapshot(lmp), x(v.size()), count(lmp->force->newton ? v.size() : lmp->atom->nlocal)
  {
    keep(pair);
    for (Pair *part : parts) keep(part);
    double fastest = 0;
    for (size_t i = 0; i < v.size(); i++) {
      std::copy_n(lmp->atom->x[i], 3, x[i].begin());
      fastest = std::max(fastest, dot(v[i].data(), v[i]));
    }
    MPI_Allreduce(MPI_IN_PLACE, &fastest, 1, MPI_DOUBLE, MPI_MAX, lmp->world);
    crossing = fastest > 0 ? lmp->force->pair->cutforce / std::sqrt(fastest) : 1;
  }

  // sum_i r_i (dU_i/dt + f_i . v_i) over owned and ghost atoms, each at its own position, from two evaluations
  // (compare Langer et al., Phys. Rev. B 108, L100302). It holds in any box, with newton on, if the style passes no
  // data between atoms. False if the forces are not the slope of the energies.
  bool by_ghosts(Vector &flux)
  {
    return with_shorter_steps(3e-6 * crossing, [&](double step) {
      const Tally ahead = evaluate([&](size_t) { return step; }), behind = evaluate([&](size_t) { return -step; });
      Balance balance;
      flux = {};
      for (size_t i = 0; i < count; i++) {
        const double gain = balance.add((ahead.energy[i] - behind.energy[i]) / (2 * step), (ahead.power[i] + behind.power[i]) / 2);
        // The gains of a rank add up to 0, so the origin is free.
        for (int k = 0; k < 3; k++) flux[k] += (x[i][k] - x[0][k]) * gain;
      }
      return balance.holds(lmp->world, true);
    });
  }

  // The same sum for any style whose U_i depends only on the atoms within `range` of atom i, if that is less than
  // half the box. The atoms of one slab move at a time, and each position is the image nearest to that slab.
  bool by_slabs(double range, Vector &flux)
  {
    const Domain &box = *lmp->domain;
    const Vector edges[] = {{box.h[0], 0, 0}, {box.h[5], box.h[1], 0}, {box.h[4], box.h[3], box.h[2]}};
    const Vector normals[] = {{box.h_inv[0], box.h_inv[5], box.h_inv[4]}, {0, box.h_inv[1], box.h_inv[3]}, {0, 0, box.h_inv[2]}};
    const Tally rest = evaluate([](size_t) { return 0.0; });
    std::vector<double> offset(v.size());
    bool sound = true;
    flux = {};
    for (int axis = 0; axis < box.dimension; axis++) {
      const bool periodic = box.periodicity[axis];
      const double room = 1 - 2 * range * std::sqrt(dot(normals[axis].data(), normals[axis]));
      const int slabs = periodic ? std::ceil(1 / std::clamp(room, 1.0 / MOST_SLABS, 0.5)) : 1;
      for (int slab = 0; slab < slabs; slab++) {
        for (size_t i = 0; i < v.size(); i++) {
          offset[i] = dot(x[i].data(), normals[axis]) - dot(box.boxlo, normals[axis]) - (slab + OFF_LATTICE) / slabs;
          if (periodic) offset[i] -= std::rint(offset[i]);
        }
        auto moves = [&](size_t i) { return !periodic || std::abs(offset[i]) < 0.5 / slabs; };
        double moment = 0;
        sound &= with_shorter_steps(3e-8 * crossing, [&](double step) {
          const Tally ahead = evaluate([&](size_t i) { return moves(i) * step; });
          Balance balance;
          moment = 0;
          for (size_t i = 0; i < count; i++)
            moment += offset[i] * balance.add((ahead.energy[i] - rest.energy[i]) / step, moves(i) * (rest.power[i] + ahead.power[i]) / 2);
          return balance.holds(lmp->world, false);
        });
        for (int k = 0; k < 3; k++) flux[k] += moment * edges[axis][k];
      }
    }
    return sound;
  }

 private:
  static constexpr int MOST_SLABS = 16;
  // A plane of a crystal must not lie on a slab's face, where rounding could part an atom from its ghosts.
  static constexpr double OFF_LATTICE = 0.3819660113;

  struct Tally {
    std::vector<double> energy, power;
  };

  // Whether the energy that the atoms lose is the work of their forces.
  struct Balance {
    double sums[2] = {};

    double add(double rate, double power)
    {
      sums[0] += rate + power;
      sums[1] += rate * rate + power * power;
      return rate + power;
    }

    bool holds(MPI_Comm world, bool on_each_rank)
    {
      if (on_each_rank) sums[0] *= sums[0];
      MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, world);
      return (on_each_rank ? sums[0] : sums[0] * sums[0]) <= 1e-4 * sums[1] + 1e-30;
    }
  };

  LAMMPS *lmp;
  Pair *pair;
  const Velocities &v;
  Snapshot snapshot;
  std::vector<Vector> x;
  size_t count;       // the atoms on which energies are tallied
  double crossing;    // the time in which the fastest atom crosses the cutoff

  void keep(Pair *style)
  {
    snapshot.keep(style->eatom, count), snapshot.keep(style->pvector, style->nextra), snapshot.keep(style->virial, 6);
    snapshot.keep(&style->eng_vdwl, 1), snapshot.keep(&style->eng_coul, 1);
  }

  // A cutoff at which the energy jumps may lie within the step. A shorter one then misses it.
  template <class Attempt> static bool with_shorter_steps(double step, Attempt attempt)
  {
    return attempt(step) || attempt(step / 10) || attempt(step / 100);
  }

  template <class Time> Tally evaluate(Time time_of)
  {
    Atom *atom = lmp->atom;
    const size_t nall = v.size(), nthreads = lmp->comm->nthreads;
    for (size_t i = 0; i < nall; i++)
      for (int k = 0; k < 3; k++) atom->x[i][k] = x[i][k] + time_of(i) * v[i][k];
    if (nall) std::fill_n(atom->f[0], 3 * nall * nthreads, 0.0);
    if (Fix *threads = lmp->modify->get_fix_by_id("package_omp")) threads->pre_force(0);
    pair->compute(ENERGY_ATOM, 0);
    Tally tally{{pair->eatom, pair->eatom + count}, std::vector<double>(count)};
    // Each thread has forces of its own, unless this style has added them up.
    for (size_t thread = 0; thread < nthreads; thread++)
      for (size_t i = 0; i < count; i++) tally.power[i] += dot(atom->f[0] + 3 * (thread * nall + i), v[i]);
    return tally;
  }
};

}    // namespace
