// What each atom j has of the pair styles' heat flux: its energy, and the tensor sum_i (r_i - r_j) (x) dU_i/dr_j.
// A force that drives heat needs these atom by atom, where the flux alone needs only their sum with the velocities.

#include <set>

namespace {

// An atom's part of the heat flux is energy v + virial . v. Its force is here so that one message carries all three.
struct Share {
  double energy;
  Vector virial[3], force;

  void operator+=(const Share &other)
  {
    auto add = [](Vector &sum, const Vector &term) { sum[0] += term[0], sum[1] += term[1], sum[2] += term[2]; };
    energy += other.energy;
    add(virial[0], other.virial[0]), add(virial[1], other.virial[1]), add(virial[2], other.virial[2]), add(force, other.force);
  }
};

using Shares = std::vector<Share>;

void add_energies(Shares &shares, const double *energies, int count)
{
  for (int i = 0; energies && i < count; i++) shares[i].energy += energies[i];
}

// The columns are as in add_work.
void add_virials(Shares &shares, double **virials, int columns, int count, double factor = 1)
{
  const int lower = columns - 3;
  for (int i = 0; virials && i < count; i++) {
    const double *s = virials[i];
    auto &[x, y, z] = shares[i].virial;
    x[0] += factor * s[0], x[1] += factor * s[3], x[2] += factor * s[4];
    y[0] += factor * s[lower], y[1] += factor * s[1], y[2] += factor * s[5];
    z[0] += factor * s[lower + 1], z[1] += factor * s[lower + 2], z[2] += factor * s[2];
  }
}

template <class Style> void add_virials(Shares &shares, Style *style, int count, double factor = 1)
{
  if (style->centroidstressflag == CENTROID_AVAIL) add_virials(shares, style->cvatom, 9, count, factor);
  else add_virials(shares, style->vatom, 6, count, factor);
}

// Evaluates a many-body style with a neighbour list of one atom at a time. What it then computes is taken as that
// site's energy U_i, and its forces are the slopes of U_i. These U_i have the same sum as LAMMPS's per-atom energies,
// but share it out differently, which changes the flux by a time derivative and leaves the conductivity as it is.
class Sites {
 public:
  // Styles that do nothing but loop over their list. Any other may talk to other ranks, once for each site.
  static bool fits(const std::string &name, const Pair *pair)
  {
    static const std::set<std::string> known{"sw",          "tersoff", "vashishta", "edip",  "gw",  "nb3b", "threebody",
                                             "polymorphic", "atm",     "snap",      "mliap", "pod", "uf3",  "pace"};
    return known.count(name.substr(0, name.find('/'))) && !pair->comm_forward && !pair->comm_reverse && !pair->ghostneigh;
  }

  Sites(LAMMPS *lmp, Pair *pair) :
      atom(*lmp->atom), pair(pair), list(*pair->list), whole(list.ilist), count(list.inum), snapshot(lmp)
  {
    snapshot.keep(&pair->eng_vdwl, 1), snapshot.keep(&pair->eng_coul, 1), snapshot.keep(pair->pvector, pair->nextra);
    if (count) std::fill_n(atom.f[0], 3 * size_t(atom.nlocal + atom.nghost), 0.0);
    list.inum = 1;
  }

  ~Sites() { list.ilist = whole, list.inum = count; }

  // Puts the sites' energies in place of the style's own, and adds their tensors. False if the sums differ.
  bool add_to(Shares &shares)
  {
    double excess = 0, size = 0;
    for (size_t i = 0; i < shares.size(); i++) {
      shares[i].energy -= pair->eatom[i];
      excess -= pair->eatom[i], size += std::abs(pair->eatom[i]);
    }
    for (int n = 0; n < count; n++) {
      const int i = whole[n];
      list.ilist = whole + n;
      pair->compute(ENERGY_GLOBAL, 0);
      const double energy = pair->eng_vdwl + pair->eng_coul;
      shares[i].energy += energy, excess += energy;
      for (int m = 0; m < list.numneigh[i]; m++) collect(i, list.firstneigh[i][m] & NEIGHMASK, shares);
      std::fill_n(atom.f[i], 3, 0.0);
    }
    return std::abs(excess) <= 1e-6 * size + 1e-30;
  }

 private:
  Atom &atom;
  Pair *pair;
  NeighList &list;
  int *const whole;
  const int count;
  Snapshot snapshot;

  void collect(int site, int j, Shares &shares)
  {
    double *force = atom.f[j];
    if (!force[0] && !force[1] && !force[2]) return;
    for (int a = 0; a < 3; a++)
      for (int b = 0; b < 3; b++) shares[j].virial[a][b] += (atom.x[j][a] - atom.x[site][a]) * force[b];
    std::fill_n(force, 3, 0.0);
  }
};

class PairShares {
 public:
  // Why a style has no such tensors, if there is one. It then gets its virial.
  std::string obstacle;

  explicit PairShares(LAMMPS *lmp) : lmp(lmp)
  {
    const bool scaled = !std::string(lmp->force->pair_style).rfind("hybrid/scaled", 0);
    for (auto &[name, pair] : pair_parts(lmp)) {
      const Method method = method_of(name, pair);
      std::string cause;
      if (pair->tip4pflag || name.find("tip4p") != name.npos) cause = "has charges that are not on its atoms";
      else if (method == NONE) cause = "has no gradient of each atom's energy";
      else if (method != VIRIAL && scaled) cause = "is many-body, and hybrid/scaled hides its factor";
      else if (method == SITES && !lmp->force->newton_pair) cause = "needs newton on for the gradient of each atom's energy";
      else if (method == SITES && name.find("/omp") != name.npos)
        cause = "cannot be evaluated atom by atom, unlike its plain version";
      if (!cause.empty()) obstacle = "pair style " + name + " " + cause;
      else if (!scaled) terms.push_back({pair, method, {}});
    }
  }

  // Makes the shares those of the pair styles, right after a force evaluation. False if the sites' energies do not add up.
  bool fill(Shares &shares)
  {
    Pair *whole = lmp->force->pair;
    const int count = !whole || !whole->compute_flag ? 0 : lmp->force->newton ? shares.size() : lmp->atom->nlocal;
    const bool counted = whole && whole->centroidstressflag == CENTROID_AVAIL;
    // In one pass, as this is most of what a pair potential's force costs beyond LAMMPS's tallies.
    double **virials = !count ? nullptr : counted ? whole->cvatom : whole->vatom;
    const double *energies = count ? whole->eatom : nullptr, none[9] = {};
    const int lower = counted ? 6 : 3;
    for (int i = 0, nall = shares.size(); i < nall; i++) {
      const double *f = lmp->atom->f[i], *s = virials && i < count ? virials[i] : none;
      shares[i] = {energies && i < count ? energies[i] : 0,
                   {{s[0], s[3], s[4]}, {s[lower], s[1], s[5]}, {s[lower + 1], s[lower + 2], s[2]}},
                   {f[0], f[1], f[2]}};
    }
    bool sound = true;
    for (auto &[pair, method, embedding] : terms) {
      if (method == EMBEDDING) add_embedding(shares, pair, embedding);
      const bool has_better = method == VIRIAL && !counted && pair->centroidstressflag == CENTROID_AVAIL;
      if (method != SITES && !has_better) continue;
      counted ? add_virials(shares, pair, count, -1) : add_virials(shares, pair->vatom, 6, count, -1);
      if (has_better) add_virials(shares, pair, count);
      else sound &= Sites(lmp, pair).add_to(shares);
    }
    return sound;
  }

  // Adds what the sites' energies differ by from the per-atom energies that were just tallied.
  void add_site_excess(Shares &shares)
  {
    for (auto &term : terms)
      if (term.method == SITES) Sites(lmp, term.pair).add_to(shares);
  }

 private:
  enum Method { VIRIAL, EMBEDDING, SITES, NONE };

  struct Term {
    Pair *pair;
    Method method;
    Embedding embedding;
  };

  LAMMPS *lmp;
  std::vector<Term> terms;

  static Method method_of(const std::string &name, Pair *pair)
  {
    if (Embedding::fits(pair)) return EMBEDDING;
    if (Sites::fits(name, pair)) return SITES;
    return !pair->manybody_flag || pair->centroidstressflag == CENTROID_AVAIL ? VIRIAL : NONE;
  }

  void add_embedding(Shares &shares, Pair *pair, Embedding &embedding)
  {
    embedding.for_each_pair(lmp, pair, [&](int i, int j, const Vector &d, double excess, bool listed_once) {
      for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++) {
          const double term = 0.5 * excess * d[a] * d[b];
          shares[i].virial[a][b] += term;
          if (listed_once) shares[j].virial[a][b] -= term;
        }
    });
  }
};

}    // namespace
