// What the per-atom virial of an embedded-atom style lacks of its heat flux. The virial gives half of each pair's
// force to either atom, though the two embedding energies F pull with different strengths. With d = r_j - r_i,
// the rest is -sum_pairs d (F'_i rho'_j - F'_j rho'_i) / 2r  d . (v_j - v_i).

#include "neigh_list.h"

namespace {

class Embedding {
 public:
  // Whether the style has one embedding energy for each atom, and hands out its slopes.
  static bool fits(Pair *pair)
  {
    double mark, *own = nullptr, *back = nullptr;
    pair->swap_eam(&mark, &own);
    pair->swap_eam(own, &back);
    return back == &mark && pair->single_enable && pair->comm_forward == 1;
  }

  // This rank's share, right after a force evaluation.
  Vector flux(LAMMPS *lmp, Pair *pair, const Velocities &v)
  {
    Vector sum{};
    for_each_pair(lmp, pair, [&](int i, int j, const Vector &d, double excess, bool listed_once) {
      const double power = (listed_once ? 0.5 : 0.25) * excess * (dot(d.data(), v[j]) - dot(d.data(), v[i]));
      for (int k = 0; k < 3; k++) sum[k] -= power * d[k];
    });
    return sum;
  }

  // Calls visit(i, j, d, (F'_i rho'_j - F'_j rho'_i) / r, whether the pair is in no other list).
  template <class Visit> void for_each_pair(LAMMPS *lmp, Pair *pair, Visit visit)
  {
    const Atom &atom = *lmp->atom;
    const NeighList &list = *pair->list;
    if (!list.inum) return;
    if (tables.empty()) tabulate(pair, atom.ntypes);
    double *slopes, *unused;
    pair->swap_eam(nullptr, &slopes);
    pair->swap_eam(slopes, &unused);
    // With newton off, a pair with a ghost is in two lists.
    const int listed_once = atom.nlocal + (lmp->force->newton_pair ? atom.nghost : 0);
    for (int n = 0; n < list.inum; n++) {
      const int i = list.ilist[n];
      for (int m = 0; m < list.numneigh[i]; m++) {
        const int j = list.firstneigh[i][m] & NEIGHMASK;
        const Vector d{atom.x[j][0] - atom.x[i][0], atom.x[j][1] - atom.x[i][1], atom.x[j][2] - atom.x[i][2]};
        const double place = dot(d.data(), d) * scale;
        if (place >= POINTS) continue;
        const double excess = slopes[i] * density_slope(atom.type[i], atom.type[j], place) -
            slopes[j] * density_slope(atom.type[j], atom.type[i], place);
        visit(i, j, d, excess, j < listed_once);
      }
    }
  }

 private:
  static constexpr int POINTS = 4096;
  std::vector<double> tables;    // rho'/r, by the type that is embedded, the type of its neighbour, and r^2
  double scale = 0;
  int ntypes = 0;

  size_t start(int embedded, int neighbour) const { return size_t((embedded - 1) * ntypes + neighbour - 1) * (POINTS + 1); }

  double density_slope(int embedded, int neighbour, double place) const
  {
    const int index = place;
    const double *point = &tables[start(embedded, neighbour) + index];
    return point[0] + (place - index) * (point[1] - point[0]);
  }

  // The style's own tables are in no installed header. But its force on a pair is linear in F'_i, by the factor rho'.
  void tabulate(Pair *pair, int types)
  {
    ntypes = types;
    tables.assign(start(ntypes + 1, 1), 0.0);
    auto interact = [&](int a, int b) { return pair->setflag[std::min(a, b)][std::max(a, b)] || (pair->setflag[a][a] && pair->setflag[b][b]); };
    double cutoff = 0, slopes[2] = {}, *own, *unused;
    for (int a = 1; a <= ntypes; a++)
      for (int b = 1; b <= ntypes; b++)
        if (interact(a, b)) cutoff = std::max(cutoff, pair->cutsq[a][b]);
    scale = POINTS / cutoff;
    pair->swap_eam(slopes, &own);
    for (int a = 1; a <= ntypes; a++)
      for (int b = 1; b <= ntypes; b++)
        for (int n = 1; interact(a, b) && n <= POINTS; n++) {
          double forces[2];
          for (int slope : {0, 1}) {
            slopes[0] = slope;
            pair->single(0, 1, a, b, n / scale, 1, 1, forces[slope]);
          }
          tables[start(a, b) + n] = forces[0] - forces[1];
        }
    pair->swap_eam(own, &unused);
  }
};

}    // namespace
