// The part of the plugin's fix that finds and evaluates c_, f_ and v_ values.

#include "stage.h"

#include "atom.h"
#include "compute.h"
#include "domain.h"
#include "error.h"
#include "fix.h"
#include "input.h"
#include "lammps.h"
#include "modify.h"
#include "update.h"
#include "utils.h"
#include "variable.h"

#include <algorithm>
#include <exception>
#include <string>
#include <utility>

using namespace LAMMPS_NS;

namespace {

bool has_exceptions = false;

// A LAMMPS error, without the place in the source that LAMMPS adds to it.
[[noreturn]] void fail(LAMMPS *lmp, const std::string &message, bool shown = true)
{
  if (!has_exceptions) lmp->error->all("lmpcorr", 0, message);
  FILE *screen = std::exchange(lmp->screen, nullptr), *log = std::exchange(lmp->logfile, nullptr);
  try {
    lmp->error->all("lmpcorr", 0, message);
  } catch (std::exception &error) {
    lmp->screen = screen;
    lmp->logfile = log;
    std::string text = error.what();
    const std::string place = " (lmpcorr:0)";
    if (size_t start = text.find(place); start != text.npos) text.erase(start, place.size());
    int rank;
    MPI_Comm_rank(lmp->world, &rank);
    if (shown && !rank) utils::logmesg(lmp, text);
    fflush(nullptr);
    throw;
  }
}

struct Value {
  char kind;    // c, f or v; b for the box's volume; a for an attribute of the atoms
  std::string name;
  int row, column;    // from 1; 0 where there is no index
  Compute *compute = nullptr;
  Fix *fix = nullptr;
  int variable = -1;
};

class Sampler : public Fix {
 public:
  using Fix::Fix;

 protected:
  bool has_variables = false;
  std::vector<double> images;

  [[noreturn]] void lost(const Value &value, const std::string &what)
  {
    const std::string prefix = value.kind == 'a' ? "" : std::string{value.kind, '_'};
    fail(lmp, "fix " + std::string(id) + ": " + prefix + value.name + " " + what + "; restore it, or define the fix again");
  }

  template <class T> static bool provides(const T *source, const Value &value, bool peratom)
  {
    if (!source) return false;
    if (peratom)
      return source->peratom_flag && value.row <= source->size_peratom_cols &&
          !value.row == !source->size_peratom_cols;
    return value.column ? source->array_flag : value.row ? source->vector_flag : source->scalar_flag;
  }

  void find(Value &value, bool peratom, bigint every)
  {
    if (value.kind == 'b') return;
    if (value.kind == 'a') {
      if (value.name == "q" && !atom->q_flag) lost(value, "is gone, as the atoms have no charges");
      return;
    }
    bool found;
    if (value.kind == 'c') {
      found = provides(value.compute = modify->get_compute_by_id(value.name), value, peratom);
    } else if (value.kind == 'f') {
      found = provides(value.fix = modify->get_fix_by_id(value.name), value, peratom) &&
          every % std::max(1, peratom ? value.fix->peratom_freq : value.fix->global_freq) == 0;
    } else {
      has_variables = true;
      Variable *all = input->variable;
      const int i = value.variable = all->find(value.name.c_str());
      found = i >= 0 && (peratom ? all->atomstyle(i) : value.row ? all->vectorstyle(i) : all->equalstyle(i));
    }
    if (!found) lost(value, "has been removed or replaced by something of another kind");
  }

  void check(const Value &value, int rows, int columns = 0)
  {
    if (value.row > rows || value.column > columns)
      lost(value, "is too short for index " + std::to_string(value.row) + " on step " +
               std::to_string(update->ntimestep));
  }

  static bool stale(Compute *compute, int flag) { return !(compute->invoked_flag & flag); }

  double evaluate(const Value &value)
  {
    if (value.kind == 'b') return domain->xprd * domain->yprd * (domain->dimension == 3 ? domain->zprd : 1.0);
    if (Compute *compute = value.compute) {
      const int flag = value.column ? Compute::INVOKED_ARRAY
          : value.row               ? Compute::INVOKED_VECTOR
                                    : Compute::INVOKED_SCALAR;
      if (stale(compute, flag)) {
        if (value.column) compute->compute_array();
        else if (value.row) compute->compute_vector();
        else compute->compute_scalar();
        compute->invoked_flag |= flag;
      }
      if (!value.row) return compute->scalar;
      if (!value.column) return check(value, compute->size_vector), compute->vector[value.row - 1];
      check(value, compute->size_array_rows, compute->size_array_cols);
      return compute->array[value.row - 1][value.column - 1];
    }
    if (Fix *fix = value.fix) {
      if (!value.row) return fix->compute_scalar();
      if (!value.column) return check(value, fix->size_vector), fix->compute_vector(value.row - 1);
      check(value, fix->size_array_rows, fix->size_array_cols);
      return fix->compute_array(value.row - 1, value.column - 1);
    }
    if (!value.row) return input->variable->compute_equal(value.variable);
    double *vector;
    check(value, input->variable->compute_vector(value.variable, &vector));
    return vector[value.row - 1];
  }

  Column attribute(const std::string &name)
  {
    if (name == "q" || !atom->nlocal) return {atom->q, 1};
    if (name.size() == 1) return {atom->x[0] + (name[0] - 'x'), 3};
    if (name.size() == 2) return {(name[0] == 'v' ? atom->v : atom->f)[0] + (name[1] - 'x'), 3};
    // The image flags, packed as by Atoms.wrapped in atoms.py.
    images.resize(atom->nlocal);
    for (size_t i = 0; i < images.size(); i++) {
      int packed = 0;
      for (int axis = 0; axis < 3; axis++)
        packed |= (((atom->image[i] >> IMGBITS * axis & IMGMASK) - IMGMAX + 512) & 1023) << 10 * axis;
      images[i] = packed;
    }
    return {images.data(), 1};
  }

  void evaluate_atoms(const Value &value, double *first, int stride)
  {
    if (value.kind == 'v') return input->variable->compute_atom(value.variable, igroup, first, stride, 0);
    if (value.compute && stale(value.compute, Compute::INVOKED_PERATOM)) {
      value.compute->compute_peratom();
      value.compute->invoked_flag |= Compute::INVOKED_PERATOM;
    }
    double *vector = value.compute ? value.compute->vector_atom : value.fix->vector_atom;
    double **array = value.compute ? value.compute->array_atom : value.fix->array_atom;
    for (int i = 0; i < atom->nlocal; i++)
      first[(size_t) i * stride] = value.row ? array[i][value.row - 1] : vector[i];
  }

  // Pressure and energy are tallied only on steps that were booked ahead. LAMMPS's own call books every
  // compute, which can slow a step by a third. Only a variable may use other computes the next time.
  void book(bigint step)
  {
    if (has_variables) return modify->addstep_compute(step);
    for (int i = 0; i < modify->ncompute; i++)
      if (Compute *compute = modify->compute[i]; compute->timeflag && compute->invoked_flag) compute->addstep(step);
  }
};

}    // namespace
