// The part of the plugin's fix that gathers a block of per-atom samples, so that Python runs once for all of them.
// An atom keeps its slot while LAMMPS reorders its arrays. A slot holds 0 for the samples that its atom was away.

#include "atom.h"
#include "domain.h"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace {

// One value of all local atoms.
struct Column {
  const double *first;
  size_t stride;
};

// A row of Members.roster in atoms.py.
struct Identity {
  int64_t key, id;
  double mass;
  bool operator==(const Identity &other) const { return key == other.key && id == other.id && mass == other.mass; }
};

// What Python reads, and the rows that it wants first. channel.py mirrors it, and Staged in plan.py explains it.
struct Block {
  int64_t nslots, room, changed, npreferred, stale;
  Identity *rows;
  int64_t *since, *counts;
  double *boxes, *values;
  Identity *preferred;
};

class Stage {
 public:
  bool active = false, molecules = false, masses = false;
  Block block{};

  void record(int64_t sample, const LAMMPS_NS::Atom &atom, const LAMMPS_NS::Domain &box, int groupbit,
              const std::vector<Column> &columns)
  {
    if (!sample) begin();
    if (rearranged(atom)) assign_slots(sample, atom, groupbit);
    const size_t width = columns.size();
    make_room(sample, width);
    double *row = values.data() + sample * room * width;
    const size_t filled = members.size() == rows.size() ? rows.size() : 0;
    std::fill(row + filled * width, row + room * width, 0.0);
    const double *first = columns[0].first;
    if (width == 3 && columns[0].stride == 3 && columns[1].first == first + 1 && columns[2].first == first + 2)
      for (auto [place, slot] : members) std::memcpy(row + 3 * size_t(slot), first + 3 * size_t(place), 3 * sizeof(double));
    else
      for (auto [place, slot] : members)
        for (size_t j = 0; j < width; j++) row[slot * width + j] = columns[j].first[place * columns[j].stride];
    counts.push_back(members.size());
    auto edge = [&](int axis) { return box.boxhi[axis] - box.boxlo[axis]; };
    boxes.insert(boxes.end(), {edge(0), box.xy, box.xz, box.boxlo[0], 0, edge(1), box.yz, box.boxlo[1],
                               0, 0, edge(2), box.boxlo[2]});
    block = {(int64_t) rows.size(), (int64_t) room, changed, block.npreferred, block.stale, rows.data(), since.data(),
             counts.data(), boxes.data(), values.data(), block.preferred};
  }

 private:
  static constexpr int64_t IDLE = int64_t{1} << 31;
  bool changed = false;
  size_t room = 0;
  std::string layout;
  std::vector<Identity> rows;
  std::vector<int64_t> since, counts;
  std::vector<double> boxes, values;
  std::vector<std::pair<int, int>> members;    // the place in LAMMPS's arrays, and the slot
  std::vector<unsigned> slot_at;               // the slot that each place had last
  std::unordered_map<int64_t, unsigned> slot_of_id;

  void begin()
  {
    const size_t used = since.size() - std::count(since.begin(), since.end(), IDLE);
    changed = counts.empty() || used != members.size();
    const size_t first = std::min<size_t>(block.npreferred, since.size());
    if (block.stale || size_t(std::count(since.begin() + first, since.end(), IDLE)) > rows.size() / 16) {
      changed = true;
      block.stale = false;
      layout.clear();
      members.clear();
      slot_of_id.clear();
      rows.assign(block.preferred, block.preferred + block.npreferred);
      for (size_t slot = 0; slot < rows.size(); slot++) slot_of_id[rows[slot].id] = slot;
    }
    since.assign(rows.size(), IDLE);
    for (auto [place, slot] : members) since[slot] = 0;
    counts.clear();
    boxes.clear();
  }

  bool rearranged(const LAMMPS_NS::Atom &atom)
  {
    size_t end = 0;
    bool differs = false;
    auto compare = [&](const auto *array, size_t length) {
      const std::string_view bytes((const char *) array, length * sizeof(*array));
      if (differs || layout.compare(end, bytes.size(), bytes)) {
        differs = true;
        layout.resize(end);
        layout += bytes;
      }
      end += bytes.size();
    };
    compare(&atom.nlocal, 1);
    compare(atom.tag, atom.nlocal);
    compare(atom.mask, atom.nlocal);
    if (molecules) compare(atom.molecule, atom.nlocal);
    if (masses && atom.rmass_flag) compare(atom.rmass, atom.nlocal);
    else if (masses) compare(atom.type, atom.nlocal), compare(atom.mass + 1, atom.ntypes);
    return differs;
  }

  void assign_slots(int64_t sample, const LAMMPS_NS::Atom &atom, int groupbit)
  {
    members.clear();
    slot_at.resize(atom.nlocal);
    for (int i = 0; i < atom.nlocal; i++) {
      if (!(atom.mask[i] & groupbit)) continue;
      const double mass = !masses ? 1.0 : atom.rmass_flag ? atom.rmass[i] : atom.mass[atom.type[i]];
      const Identity who{molecules ? atom.molecule[i] : atom.tag[i], atom.tag[i], mass};
      if (!holds(slot_at[i], who)) slot_at[i] = find(who);
      if (since[slot_at[i]] == IDLE) since[slot_at[i]] = sample, changed = true;
      members.emplace_back(i, slot_at[i]);
    }
  }

  bool holds(size_t slot, const Identity &who) const { return slot < rows.size() && rows[slot] == who; }

  unsigned find(const Identity &who)
  {
    unsigned &slot = slot_of_id.try_emplace(who.id, rows.size()).first->second;
    if (holds(slot, who)) return slot;
    slot = rows.size();
    rows.push_back(who);
    since.push_back(IDLE);
    return slot;
  }

  void make_room(size_t sample, size_t width)
  {
    if (rows.size() > room || (!sample && rows.size() < room / 2)) {
      const size_t wanted = rows.size() + rows.size() / 32;
      std::vector<double> moved(sample * wanted * width);
      for (size_t t = 0; t < sample; t++)
        std::copy_n(values.data() + t * room * width, room * width, moved.data() + t * wanted * width);
      values.swap(moved);
      room = wanted;
    }
    values.resize(std::max(values.size(), (sample + 1) * room * width));
  }
};

}    // namespace
