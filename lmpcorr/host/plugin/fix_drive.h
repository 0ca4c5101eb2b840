// The force of a driven run: field . G_j - c_a m_j field on atom j of species a, less its mass-weighted mean.
//
//     fix ID group lmpcorr/drive SOURCE
//
// is a helper of the fix that drives. SOURCE is c_ID of a DrivenFlux, or v_name of an atom-style variable with a number
// G_j, such as a charge; the fix's vector is then the flux.
//
// The force is added before all fixes that act on forces, so that constraints and fix setforce see it.

namespace {

class FixDrive : public Sampler {
 public:
  static constexpr const char *STYLE = "lmpcorr/drive";
  // What it has added to the owned atoms on this step. Empty without a field.
  std::vector<Vector> forces;

  FixDrive(LAMMPS *lmp, int narg, char **arg) :
      Sampler(lmp, narg, arg), members{*atom, groupbit, world}, source(named(narg == 4 ? arg[3] : ""))
  {
    nevery = global_freq = vector_flag = extvector = 1;
    size_vector = 3;
    // Only where it is needed, as LAMMPS does not replicate a system while a fix has per-atom arrays.
    auto *compute = dynamic_cast<DrivenFlux *>(modify->get_compute_by_id(source.name));
    if (!compute || !compute->has_fixes()) return;
    maxexchange = sizeof(History) / sizeof(double);
    histories.resize(atom->nmax);
    atom->add_callback(Atom::GROW);
  }

  ~FixDrive() override
  {
    if (maxexchange) atom->delete_callback(id, Atom::GROW);
  }

  int setmask() override { return FixConst::PRE_REVERSE | FixConst::END_OF_STEP; }

  // `labels` is type, or the v_name or f_ID that tells each atom's species, from 1.
  void set(const Vector &wanted, std::vector<double> by_species, const std::string &labels)
  {
    field = wanted, offsets = std::move(by_species), species = named(labels);
    strength = std::sqrt(dot(field.data(), field));
    if (!strength) return;
    const Vector unit{field[0] / strength, field[1] / strength, field[2] / strength};
    if (dot(unit.data(), direction) < 1 - 1e-9) known = 0;
    direction = unit;
    if (auto *compute = dynamic_cast<DrivenFlux *>(modify->get_compute_by_id(source.name)))
      compute->direction = direction, compute->addstep(update->ntimestep + 1);
  }

  void init() override
  {
    forces.clear();
    if (source.kind != 'a') find(source, true, 1);
    heat = dynamic_cast<DrivenFlux *>(source.compute);
    if (!heat && source.kind != 'v')
      fail(lmp, "fix " + std::string(id) + ": " + STYLE + " is a part of fix transport/py; use that fix, with drive");
    extrapolates = heat && heat->has_fixes();
    if (extrapolates && !maxexchange)
      fail(lmp, "a fix with a part in the heat flux, such as shake, was defined after the fix that drives heat; "
                "define it before");
  }

  void setup_pre_reverse(int, int) override { push(true); }
  void pre_reverse(int, int) override { push(false); }

  void end_of_step() override
  {
    if (!extrapolates || !strength || !heat->is_tallied()) return;
    const Shares &late = heat->late(members.velocity());
    for (int i = 0; i < atom->nlocal; i++) {
      std::copy_backward(histories[i].begin(), histories[i].end() - 1, histories[i].end());
      histories[i][0] = along(direction, late[i].virial, late[i].energy);
    }
    known = std::exchange(latest, update->ntimestep) == update->ntimestep - 1 ? std::min(known + 1, DEPTH) : 1;
  }

  double compute_vector(int axis) override
  {
    if (heat || source.variable < 0) return 0;
    if (std::exchange(measured, update->ntimestep) != update->ntimestep) {
      evaluate_all(source, numbers);
      const Vector frame = members.velocity();
      flux = members.sum([&](int i) {
        const double *v = atom->v[i], g = numbers[i];
        return std::array<double, 4>{g * (v[0] - frame[0]), g * (v[1] - frame[1]), g * (v[2] - frame[2]), 0};
      });
    }
    return flux[axis];
  }

  void grow_arrays(int nmax) override { histories.resize(nmax); }
  void copy_arrays(int from, int to, int) override { histories[to] = histories[from]; }

  int pack_exchange(int i, double *buffer) override
  {
    std::memcpy(buffer, &histories[i], sizeof(History));
    return maxexchange;
  }

  int unpack_exchange(int i, double *buffer) override
  {
    std::memcpy(&histories[i], buffer, sizeof(History));
    return maxexchange;
  }

 private:
  // direction . the late part of G, on the latest steps. Its value of the step before would bias the conductivity by
  // the order of the timestep over the flux's correlation time, so a polynomial through these gives the present one.
  static constexpr int DEPTH = 3;
  static constexpr double WEIGHTS[DEPTH][DEPTH] = {{1, 0, 0}, {2, -1, 0}, {3, -3, 1}};
  using History = std::array<Vector, DEPTH>;

  const Members members;
  Value source, species{};
  DrivenFlux *heat = nullptr;
  Vector field{}, direction{1, 0, 0};
  std::array<double, 4> flux{};
  double strength = 0;
  std::vector<double> offsets, numbers;
  bool extrapolates = false;
  std::vector<History> histories;
  int known = 0;    // the steps in the histories, which end on `latest`
  bigint latest = -1, measured = -1;

  static Value named(const std::string &word)
  {
    return word.size() > 2 && word[1] == '_' ? Value{word[0], word.substr(2), word[0] == 'c', 0} : Value{'a', word, 0, 0};
  }

  void evaluate_all(const Value &value, std::vector<double> &out)
  {
    out.resize(atom->nlocal + 1);
    if (value.kind == 'a') std::copy_n(atom->type, atom->nlocal, out.begin());
    else evaluate_atoms(value, out.data(), 1);
  }

  // Adds the force of this step.
  void push(bool in_setup)
  {
    forces.clear();
    measured = -1;
    if (heat) heat->forget();
    if (!strength) return;
    forces.resize(atom->nlocal);
    if (heat) {
      heat->addstep(update->ntimestep + 1);
      drive_heat(in_setup);
    } else {
      evaluate_all(source, numbers);
      members.for_each([&](int i) { add_field(forces[i], numbers[i]); });
    }
    if (!offsets.empty()) {
      find(species, true, 1);
      evaluate_all(species, numbers);
      members.for_each([&](int i) {
        if (const size_t label = numbers[i]; label && label <= offsets.size())
          add_field(forces[i], -offsets[label - 1] * members.mass(i));
      });
    }
    members.remove_mean(forces);
    members.for_each([&](int i) {
      for (int k = 0; k < 3; k++) atom->f[i][k] += forces[i][k];
    });
  }

  void add_field(Vector &sum, double factor) const
  {
    for (int k = 0; k < 3; k++) sum[k] += factor * field[k];
  }

  // Makes the forces field . G_j.
  void drive_heat(bool in_setup)
  {
    const Shares &early = heat->early();
    if (extrapolates && known && latest == update->ntimestep - !in_setup) {
      const double *weights = WEIGHTS[in_setup ? 0 : known - 1];
      members.for_each([&](int i) {
        forces[i] = along(field, early[i].virial, early[i].energy);
        for (int n = 0; n < DEPTH; n++)
          for (int k = 0; k < 3; k++) forces[i][k] += strength * weights[n] * histories[i][n][k];
      });
      return;
    }
    // Within a step, the velocities are half a kick behind the positions.
    const double half_step = in_setup ? 0 : update->dt / 2 * force->ftm2v;
    const Vector frame = members.velocity();
    members.for_each([&](int i) {
      Vector velocity = heat->relative(i, frame);
      const double kick = half_step / members.mass(i);
      for (int k = 0; k < 3; k++) velocity[k] += kick * early[i].force[k];
      forces[i] = along(field, early[i].virial, early[i].energy + heat->kinetic_energy(i, velocity));
    });
  }
};

}    // namespace
