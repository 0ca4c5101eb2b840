// The plugin route's fix. It takes samples, calls Python and serves f_ID; all analysis is in Python.
// channel.py mirrors Channel and Event.

#include "sampler.h"

#include "comm.h"
#include "timer.h"

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <string>
#include <utility>
#include <vector>

namespace {

enum Event {
  DEFINE, RESET, BEGIN, FLUSH, POLL, SAVE, CHECKPOINT, MISSED, RESET_STAYING, RESET_UNSEEN, END,
  FLUX_CHANGED, FLUX_TEST, FLUX_UNSOUND    // of compute heat/flux/py
};
enum Halt { NONE, HALT, INTERRUPT };

// What one fix and Python share. The fix owns all of it, so either side may go away first.
struct Channel {
  void *lmp, *fix;
  int64_t serial, event, failed;
  int64_t nwords;
  const char **words;
  int64_t nevery, next_sample, due, seen, count, capacity, halt, checkpoint, poll;
  double *samples, *output, *atom_values;
  const char *record;
  int64_t record_size;
  char message[4096];
};

void (*python_callback)(Channel *) = nullptr;
int64_t last_serial = 0;

// False if Python has failed. The channel then has its message.
bool call_python(Channel &channel, Event event)
{
  channel.event = event;
  channel.failed = 1;    // until Python says otherwise
  strcpy(channel.message, "lmpcorr's Python code did not finish");
  python_callback(&channel);
  return !channel.failed;
}

// `rerun` moves on to the step of each frame, and then sets it up.
bool replays(const Update &update)
{
  return update.whichflag == 1 && update.laststep != update.firststep + update.nsteps;
}

class FixPy : public Sampler {
 public:
  Channel channel{};
  Stage stage;
  std::vector<Value> values, atom_values;
  std::vector<std::string> helper_computes, helper_fixes;

  FixPy(LAMMPS *lmp, int narg, char **arg) : Sampler(lmp, narg, arg), words(arg, arg + narg)
  {
    nevery = 1;
    dynamic_group_allow = 1;
    datamask_modify = 0;
    channel.lmp = lmp;
    channel.fix = this;
    channel.serial = ++last_serial;
    channel.seen = update->ntimestep;
  }

  ~FixPy() override
  {
    for (auto &name : helper_fixes)
      if (modify->nfix && modify->get_fix_by_id(name)) modify->delete_fix(name);
    for (auto name = helper_computes.rbegin(); name != helper_computes.rend(); ++name)
      if (modify->get_compute_by_id(*name)) modify->delete_compute(*name);
  }

  int setmask() override { return FixConst::END_OF_STEP | FixConst::POST_RUN; }

  // Not in the constructor: an exception there would leave a hole in LAMMPS's list of fixes.
  void post_constructor() override
  {
    words[2] = style;
    std::vector<const char *> pointers;
    for (auto &word : words) pointers.push_back(word.c_str());
    channel.nwords = pointers.size();
    channel.words = pointers.data();
    if (call_python(channel, DEFINE)) return;
    const std::string message = channel.message;
    LAMMPS *instance = lmp;
    modify->delete_fix(std::string(id));
    fail(instance, message);
  }

  void allocate(int ndim, int rows, int columns, int nfreq, int restartable, int follows_ids)
  {
    restart_global = restartable;
    stores_ids = follows_ids;
    scalar_flag = ndim == 0;
    vector_flag = ndim == 1;
    array_flag = ndim == 2;
    size_vector = size_array_rows = rows;
    size_array_cols = columns;
    extscalar = extvector = extarray = 0;
    global_freq = nfreq;
    output.assign((size_t) rows * columns, 0.0);
    samples.assign(channel.capacity * values.size(), 0.0);
    channel.output = output.data();
    channel.samples = samples.data();
  }

  void init() override
  {
    if (update->whichflag && channel.seen != update->ntimestep)
      call(replays(*update) || !update->nsteps ? RESET_STAYING : RESET);
    datamask_read = all_arrays;
    for (auto &value : values) find(value, false, channel.nevery);
    for (auto &value : atom_values) find(value, true, channel.nevery);
  }

  void setup(int) override
  {
    channel.seen = update->ntimestep;
    set_up = true;
    call(BEGIN);
    if (update->ntimestep == channel.next_sample) sample();
    else modify->addstep_compute_all(channel.next_sample);
    declare_reads();
  }

  void end_of_step() override
  {
    if (!set_up) return;    // `pre no`, in the place of an earlier fix with this ID
    if (channel.seen == update->ntimestep) return;    // a frame of `rerun`, which setup has dealt with
    if (++channel.seen != update->ntimestep) {
      --channel.seen;
      call(RESET_UNSEEN);
    }
    if (update->ntimestep == channel.next_sample) sample();
    if (channel.checkpoint && update->ntimestep % channel.checkpoint == 0) call(CHECKPOINT);
    // Python acts on Ctrl-C only when it runs, and a block may take hours to fill.
    if (update->ntimestep >= channel.poll) call(POLL);
    declare_reads();
  }

  void post_run() override
  {
    if (!set_up && update->whichflag == 1 && channel.seen != update->ntimestep) call(MISSED);
    channel.seen = update->ntimestep;
    if (update->whichflag == 1 && halted != INTERRUPT) call(END);
    if (halted) timer->reset_timeout();
    // The script must not go on after Ctrl-C.
    if (std::exchange(halted, NONE) == INTERRUPT) fail(lmp, "interrupted", false);
  }

  // LAMMPS forgets the size of a record when it reads it, so the record begins with its size. The complement
  // after it tells ours from that of a native fix, which has the same style under -sf py.
  void write_restart(FILE *file) override
  {
    call(SAVE);
    if (comm->me) return;
    const int64_t head[] = {channel.record_size, ~channel.record_size};
    const int size = sizeof(head) + channel.record_size;
    fwrite(&size, sizeof(size), 1, file);
    fwrite(head, sizeof(head), 1, file);
    fwrite(channel.record, 1, channel.record_size, file);
  }

  double compute_scalar() override { return output[0]; }
  double compute_vector(int i) override { return compute_array(i, 0); }
  double compute_array(int i, int j) override
  {
    const bool inside = i >= 0 && i < size_array_rows && j >= 0 && j < size_array_cols;
    return inside ? output[(size_t) i * size_array_cols + j] : 0.0;
  }

 private:
  std::vector<std::string> words;
  std::vector<double> samples, output, atom_table;
  const decltype(datamask_read) all_arrays = datamask_read;
  bool set_up = false;
  int64_t halted = NONE;

  // Under Kokkos, LAMMPS copies the arrays that a fix reads from the device before each call.
  void declare_reads()
  {
    const bigint next = update->ntimestep + 1;
    const bool reads = next == channel.next_sample || (channel.checkpoint && next % channel.checkpoint == 0);
    datamask_read = reads ? all_arrays : 0;
  }

  void call(Event event)
  {
    if (!call_python(channel, event)) fail(lmp, channel.message);
    if (channel.halt) {
      timer->force_timeout();
      halted = std::exchange(channel.halt, NONE);
    }
  }

  void sample_atoms()
  {
    const size_t stride = atom_values.size();
    std::vector<Column> columns;
    for (size_t j = 0; j < stride; j++) {
      if (atom_values[j].kind == 'a') {
        columns.push_back(attribute(atom_values[j].name));
        continue;
      }
      atom_table.resize((atom->nlocal + 1) * stride);
      channel.atom_values = atom_table.data();
      evaluate_atoms(atom_values[j], &atom_table[j], stride);
      columns.push_back({&atom_table[j], stride});
    }
    if (stage.active) stage.record(channel.count, *atom, *domain, groupbit, columns);
  }

  void sample()
  {
    modify->clearstep_compute();
    double *row = channel.samples + channel.count * values.size();
    for (auto &value : values) *row++ = evaluate(value);
    if (!atom_values.empty()) sample_atoms();
    channel.count++;
    channel.next_sample += channel.nevery;
    book(channel.next_sample);
    if (update->ntimestep >= channel.due || channel.count == channel.capacity ||
        channel.next_sample > update->laststep)
      call(FLUSH);
  }
};

}    // namespace
