// The potential part of the heat flux of the pair styles, each by the cheapest method that can be exact for it.

#include "differences.h"
#include "embedding.h"

#include <string>

namespace {

// Adds a multiple of sum_i S_i . v_i. The columns of S are xx yy zz xy xz yz, and in a centroid virial then yx zx zy.
void add_work(Vector &flux, double **virial, int columns, const Velocities &v, int count, double factor = 1)
{
  const int lower = columns - 3;
  for (int i = 0; virial && i < count; i++) {
    const double *s = virial[i], rows[3][3] = {{s[0], s[3], s[4]}, {s[lower], s[1], s[5]}, {s[lower + 1], s[lower + 2], s[2]}};
    for (int k = 0; k < 3; k++) flux[k] += factor * dot(rows[k], v[i]);
  }
}

// The same with a style's centroid virial, or with its plain one if it has no other.
template <class Style> void add_work(Vector &flux, Style *style, const Velocities &v, int count, double factor = 1)
{
  const bool centroid = style->centroidstressflag == CENTROID_AVAIL;
  add_work(flux, centroid ? style->cvatom : style->vatom, centroid ? 9 : 6, v, count, factor);
}

// The pair style, or the parts of a hybrid one, with their names. Those that are not computed are left out.
std::vector<std::pair<std::string, Pair *>> pair_parts(LAMMPS *lmp)
{
  Force *force = lmp->force;
  if (!force->pair || !force->pair->compute_flag) return {};
  const std::string whole = force->pair_style;
  if (whole.rfind("hybrid", 0)) return {{whole, force->pair}};
  std::vector<std::pair<std::string, Pair *>> parts;
  for (auto &style : *force->pair_map)
    for (int n = 1; style.first != whole; n++) {
      Pair *pair = force->pair_match(style.first, 1, n);
      if (!pair || (n > 1 && pair == force->pair_match(style.first, 1, 1))) break;
      if (pair->compute_flag) parts.emplace_back(style.first, pair);
    }
  return parts;
}

// How much work the pair styles get. The flux's test raises it until the flux is right. Effort in proof.py mirrors it.
enum Effort { VIRIAL_ONLY, AS_DECLARED, ALL_BY_GHOSTS, ALL_BY_SLABS };

class PairFlux {
 public:
  // Of all styles; of those whose flux comes from their ghosts; of those that get another exact term.
  std::string names, local, nonlocal;
  // The evaluations in which the forces were not the slope of the per-atom energies.
  int unsound = 0;

  PairFlux(LAMMPS *lmp, int effort) : lmp(lmp), effort(effort)
  {
    Force *force = lmp->force;
    if (!force->pair || !force->pair->compute_flag) return;
    const std::string whole = force->pair_style;
    const bool hybrid = !whole.rfind("hybrid", 0), scaled = !whole.rfind("hybrid/scaled", 0);
    for (auto &[name, pair] : pair_parts(lmp)) {
      names += hybrid ? name + " " : name;
      // The factors of hybrid/scaled are hidden, so it counts as one style.
      if (scaled) parts.push_back(pair);
      else add(pair, name);
    }
    if (scaled) add(force->pair, whole);
  }

  // Adds this rank's share. It starts from the virial of the whole, as CHARMM's 1-4 pairs are in no sub-style's.
  void add_to(Vector &flux, const Velocities &v)
  {
    if (terms.empty()) return;
    Pair *whole = lmp->force->pair;
    const int count = lmp->force->newton ? v.size() : lmp->atom->nlocal;
    add_work(flux, whole, v, count);
    for (auto &[pair, method, embedding] : terms) {
      const bool centroid = pair->centroidstressflag == CENTROID_AVAIL, counted = whole->centroidstressflag == CENTROID_AVAIL;
      if (method == VIRIAL && (counted || !centroid)) continue;
      Vector term{};
      if (method == VIRIAL) add_work(term, pair, v, count);
      else if (method == EMBEDDING) term = embedding.flux(lmp, pair, v);
      else if (method == GHOSTS) unsound += !Differences(lmp, pair, parts, v).by_ghosts(term);
      // MEAM's screening reaches a little beyond its cutoff, and a term that three atoms share twice as far.
      else unsound += !Differences(lmp, pair, parts, v).by_slabs((effort == ALL_BY_SLABS ? 2 : 1.2) * whole->cutforce, term);
      if (method != EMBEDDING) counted ? add_work(term, pair, v, count, -1) : add_work(term, pair->vatom, 6, v, count, -1);
      for (int k = 0; k < 3; k++) flux[k] += term[k];
    }
  }

 private:
  enum Method { VIRIAL, EMBEDDING, GHOSTS, SLABS };

  struct Term {
    Pair *pair;
    Method method;
    Embedding embedding;
  };

  LAMMPS *lmp;
  int effort;
  std::vector<Term> terms;
  std::vector<Pair *> parts;

  Method method_of(Pair *pair) const
  {
    // kspace's share of a massless charge site has no exact flux, so the test had better find the pair style's error.
    if (effort == VIRIAL_ONLY || (pair->tip4pflag && lmp->force->kspace)) return VIRIAL;
    if (effort == ALL_BY_SLABS) return SLABS;
    if (Embedding::fits(pair)) return EMBEDDING;
    const bool by_ghosts = lmp->force->newton_pair && !pair->comm_forward && !pair->comm_reverse;
    if (effort == AS_DECLARED && (!pair->manybody_flag || (!by_ghosts && pair->centroidstressflag == CENTROID_AVAIL)))
      return VIRIAL;
    return by_ghosts ? GHOSTS : SLABS;
  }

  void add(Pair *pair, const std::string &name)
  {
    const Method method = method_of(pair);
    terms.push_back({pair, method, {}});
    if (method != VIRIAL) (method == GHOSTS ? local : nonlocal) += name + " ";
  }
};

}    // namespace
