// What LAMMPS and Python call in the plugin. build.py compiles this file on first use.

#include "fix_py.h"
#include "heat_flux.h"
#include "driven_flux.h"
#include "fix_drive.h"

#include "force.h"
#include "group.h"
#include "lammps.h"
#include "pair.h"
#include "utils.h"

#include <set>

namespace {

// LAMMPS keeps pointers to these names, so they are only ever added to.
std::set<std::string> styles{FixDrive::STYLE};

Fix *create(LAMMPS *lmp, int narg, char **arg)
{
  if (!strcmp(arg[2], FixDrive::STYLE)) return new FixDrive(lmp, narg, arg);
  return new FixPy(lmp, narg, arg);
}

Compute *create_heat_flux(LAMMPS *lmp, int narg, char **arg)
{
  // Under -sf py, LAMMPS asks for this style in place of its own, which has arguments and must stay as it is.
  if (narg > 3 && !strcmp(arg[2], "heat/flux")) return (*lmp->modify->compute_map)["heat/flux"](lmp, narg, arg);
  const bool of_a_fix = !std::string(arg[0]).rfind("lmpcorr_", 0);
  if (of_a_fix && narg == 4 && !strcmp(arg[3], "driven")) return new DrivenFlux(lmp, arg);
  return new HeatFlux(lmp, narg, arg);
}

// LAMMPS's lammpsplugin_t. Not every installation ships the header that declares it.
struct Registration {
  const char *version, *style, *name, *info, *author;
  void *creator;
  void *handle;
};

template <class T> void describe(const T *source, int every, int atom_every, int *out)
{
  const int flags[] = {source->scalar_flag, source->vector_flag, source->array_flag, source->size_vector,
                       source->size_array_rows, source->size_array_cols, source->size_vector_variable,
                       source->size_array_rows_variable, every, source->peratom_flag,
                       source->size_peratom_cols, atom_every, source->local_flag};
  memcpy(out, flags, sizeof(flags));
}

void modify_compute(LAMMPS *lmp, std::vector<std::string> words)
{
  std::vector<char *> pointers;
  for (auto &word : words) pointers.push_back(word.data());
  lmp->modify->modify_compute(pointers.size(), pointers.data());
}

// LAMMPS hands a record to its fix only after the definition, too late to refuse that or to spare its files.
struct Records : Modify {
  static constexpr auto ids = &Records::id_restart_global, styles = &Records::style_restart_global,
                        states = &Records::state_restart_global;
};

}    // namespace

extern "C" {

void lammpsplugin_init(void *handle, void *library, void *enrol)
{
  const char *version = ((LAMMPS *) handle)->version;
  for (auto &style : styles) {
    Registration entry{version, "fix", style.c_str(), "time correlation", "lmpcorr", (void *) create, library};
    ((void (*)(Registration *, void *)) enrol)(&entry, handle);
  }
  Registration entry{version, "compute", "heat/flux/py", "heat flux", "lmpcorr", (void *) create_heat_flux, library};
  ((void (*)(Registration *, void *)) enrol)(&entry, handle);
}

void lmpcorr_set_up(void (*callback)(Channel *), const char *names, int exceptions)
{
  has_exceptions = exceptions;
  python_callback = callback;
  for (auto &name : utils::split_words(names)) styles.insert(name);
}

// An instance that is older than the loading of the plugin has to be told of the styles.
void lmpcorr_offer_styles(LAMMPS *lmp)
{
  for (auto &style : styles) (*lmp->modify->fix_map)[style] = create;
  (*lmp->modify->compute_map)["heat/flux/py"] = create_heat_flux;
}

// Where the headers put some members: each one's object in LAMMPS, and its place in that object.
void lmpcorr_offsets(size_t *out)
{
  const size_t offsets[] = {offsetof(LAMMPS, update), offsetof(Update, ntimestep), offsetof(LAMMPS, atom),
                            offsetof(Atom, nlocal), offsetof(LAMMPS, domain), offsetof(Domain, boxlo),
                            offsetof(LAMMPS, force), offsetof(Force, boltz)};
  memcpy(out, offsets, sizeof(offsets));
}

// Six lines: the three lists of PairFlux, the style of a fix without a centroid virial, the force field's styles, and
// why heat cannot be driven through its pair styles.
const char *lmpcorr_pairs(LAMMPS *lmp)
{
  static std::string answer;
  const PairFlux pairs(lmp, AS_DECLARED);
  answer = pairs.names + "\n" + pairs.local + "\n" + pairs.nonlocal + "\n" + fix_without_centroid(lmp) + "\n" + force_styles(lmp);
  answer += "\n" + PairShares(lmp).obstacle;
  return answer.c_str();
}

void lmpcorr_short_range_flux(HeatFlux *compute, const Vector *velocities, int count, Vector *flux)
{
  *flux = compute->short_range({velocities, velocities + count});
}

void lmpcorr_flux_effort(HeatFlux *compute, int effort)
{
  compute->set_effort(effort);
}

int lmpcorr_is_driven(HeatFlux *compute)
{
  return dynamic_cast<DrivenFlux *>(compute) != nullptr;
}

void lmpcorr_site_excess(DrivenFlux *compute, double *energies)
{
  compute->site_excess(energies);
}

// Adds up the forces that all drives have put on the owned atoms on this step.
void lmpcorr_driving_forces(LAMMPS *lmp, Vector *sums)
{
  for (Fix *fix : lmp->modify->get_fix_list())
    if (auto *drive = dynamic_cast<FixDrive *>(fix); drive && drive->forces.size() == size_t(lmp->atom->nlocal))
      for (size_t i = 0; i < drive->forces.size(); i++)
        for (int k = 0; k < 3; k++) sums[i][k] += drive->forces[i][k];
}

void lmpcorr_set_drive(LAMMPS *lmp, const char *id, const Vector *field, const double *offsets, int count, const char *species)
{
  auto *fix = dynamic_cast<FixDrive *>(lmp->modify->get_fix_by_id(id));
  if (fix) fix->set(*field, {offsets, offsets + count}, species);
}

int lmpcorr_in_setup(LAMMPS *lmp)
{
  return lmp->update->whichflag != 1 || lmp->update->ntimestep == lmp->update->firststep;
}

int64_t lmpcorr_last_step(LAMMPS *lmp)
{
  return lmp->update->laststep;
}

int lmpcorr_source(LAMMPS *lmp, char kind, const char *name, int *out)
{
  if (kind == 'c') {
    Compute *compute = lmp->modify->get_compute_by_id(name);
    if (compute) describe(compute, 1, 1, out);
    return compute != nullptr;
  }
  Fix *fix = lmp->modify->get_fix_by_id(name);
  if (fix) describe(fix, fix->global_freq, fix->peratom_freq, out);
  return fix != nullptr;
}

const char *lmpcorr_group(LAMMPS *lmp, int index, int *dynamic)
{
  *dynamic = lmp->group->dynamic[index];
  return lmp->group->names[index];
}

const char *lmpcorr_style(LAMMPS *lmp, char kind, const char *id, const char **group)
{
  auto answer = [&](auto *source) { return *group = lmp->group->names[source->igroup], source->style; };
  return kind == 'c' ? answer(lmp->modify->get_compute_by_id(id)) : answer(lmp->modify->get_fix_by_id(id));
}

int lmpcorr_replays(LAMMPS *lmp)
{
  return replays(*lmp->update);
}

// The size of the fix's record in a restart file that was just read: 0 if there is none, -1 if it is not ours.
int64_t lmpcorr_record(LAMMPS *lmp, const char *id, const char *style, const char **record)
{
  Modify *modify = lmp->modify;
  for (int i = 0; i < modify->nfix_restart_global; i++) {
    const std::string saved = (modify->*Records::styles)[i];
    if (strcmp((modify->*Records::ids)[i], id) || (saved != style && saved + "/py" != style)) continue;
    int64_t head[2];
    memcpy(head, (modify->*Records::states)[i], sizeof(head));
    *record = (modify->*Records::states)[i] + sizeof(head);
    return head[0] == ~head[1] ? head[0] : -1;
  }
  return 0;
}

int64_t lmpcorr_serial(LAMMPS *lmp, const char *id)
{
  auto *fix = dynamic_cast<FixPy *>(lmp->modify->get_fix_by_id(id));
  return fix ? fix->channel.serial : 0;
}

void lmpcorr_add_value(FixPy *fix, int peratom, char kind, const char *name, int row, int column)
{
  (peratom ? fix->atom_values : fix->values).push_back({kind, name, row, column});
}

Block *lmpcorr_stage(FixPy *fix, int molecules, int masses)
{
  fix->stage.active = true;
  fix->stage.molecules = molecules;
  fix->stage.masses = masses;
  return &fix->stage.block;
}

// Returns 0 and leaves LAMMPS's message in the channel if the command fails.
int lmpcorr_add_helper(FixPy *fix, const char *category, const char *arguments)
{
  auto *lmp = (LAMMPS *) fix->channel.lmp;
  try {
    if (!strcmp(category, "compute")) fix->helper_computes.push_back(lmp->modify->add_compute(arguments)->id);
    else if (!strcmp(category, "fix")) fix->helper_fixes.push_back(lmp->modify->add_fix(arguments)->id);
    else if (!strcmp(category, "variable")) lmp->input->variable->set(arguments);
    else modify_compute(lmp, utils::split_words(arguments));
    return 1;
  } catch (std::exception &failure) {
    snprintf(fix->channel.message, sizeof(fix->channel.message), "%s", failure.what());
    return 0;
  }
}

void lmpcorr_allocate(FixPy *fix, int ndim, int rows, int columns, int nfreq, int restartable, int follows_ids)
{
  fix->allocate(ndim, rows, columns, nfreq, restartable, follows_ids);
}
}
