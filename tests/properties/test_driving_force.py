"""The force of a driven run: its work, its flux, its formula, its end, and where there is none."""

import textwrap

import pytest
from simulation import LIQUID, ROOT, material
from test_thermal import CRYSTAL

#: Two masses with smooth forces, in a tilted box, sorted often.
MIXTURE = (
    "atom_style charge\natom_modify map array sort 7 1.0\n"
    + LIQUID.replace("block 0 3 0 3 0 3", "prism 0 3 0 3 0 3 1 0 0")
    + """
pair_style lj/smooth/linear 2.0
pair_coeff * * 1.0 1.0
group heavy id 2:108:3
set group heavy type 2
set type 1 charge 0.5
set type 2 charge -0.8
mass 2 2.5
velocity all zero linear
run 60
timestep 0.001
"""
)
SHEET = """
dimension 2
atom_modify map array
lattice hex 0.8
region box block 0 8 0 5 -0.1 0.1
create_box 1 box
create_atoms 1 box
mass 1 1
velocity all create 1.5 5 loop geom
pair_style lj/smooth/linear 2.0
pair_coeff * * 1 1
fix nve all nve
fix flat all enforce2d
run 60
timestep 0.001
"""


def crystal(style, lattice="diamond 5.43", n=2, newton="on"):
    return (
        f"\nnewton {newton}{CRYSTAL.format(style=style, lattice=lattice, n=n, tilt=1)}fix nve all nve\ntimestep 0.0001"
    )


def water(held):
    """64 molecules at constant energy, which the fix `held` keeps rigid, if there is one."""
    setup = (ROOT / "input_examples/spce.setup").read_text().split("\nfix rigidify")[0].replace("long 8.0", "long 5.0")
    ending = "pair_modify tail no shift yes\nvelocity all create 300 5 loop geom\nminimize 0 0 10 20\ntimestep 0.1\n"
    return "\n".join(["variable n index 4", setup, ending, held, "run 20", "velocity all zero linear"])


SW, TERSOFF, EAM = (
    "sw\npair_coeff * * Si.sw Si",
    "tersoff\npair_coeff * * Si.tersoff Si",
    "eam\npair_coeff * * Cu_u3.eam",
)
TANTALUM = {"lattice": "bcc 3.316", "n": 2}
#: Styles whose force takes each site's energy as the style computes it, and not as compute pe/atom shares it out.
BY_SITES = {
    "sw": crystal(SW),
    "tersoff": crystal(TERSOFF),
    "hybrid": crystal(
        "hybrid/overlay sw lj/smooth/linear 4\npair_coeff * * sw Si.sw Si\npair_coeff * * lj/smooth/linear 0.1 2"
    ),
    "snap": crystal("snap\npair_coeff * * Ta06A.snapcoeff Ta06A.snapparam Ta", **TANTALUM),
    "uf3": crystal("uf3 3\npair_coeff * * Nb.uf3 Nb", **TANTALUM),
}

#: The energy that a field puts in, less what the same steps gain without one, against ∫ coupling·field·J dt.
BALANCE = """
def balance(script, property, field, steps=40, flags=(), tolerance=2e-3, like_compute=True):
    gains = []
    for scale in (0, 1):
        run = Instance(script, flags)
        if scale:
            push = run.push(property, field)
        if compared := scale and like_compute and property == "thermal" and run.driver.route == "plugin":
            run.do("compute J all heat/flux/py\\nfix J all ave/time 10 1 10 c_J[1]")
        run.do("run 0\\nrun 0")
        before = run.energy()
        run.do(f"run {steps}")
        gains.append(run.energy() - before)
    assert abs(gains[1] - gains[0] - push.work) < tolerance * abs(push.work), (gains, push.work)
    assert not push.failed and (property == "electrical" or len(push.checks) > 1), push.checks
    assert run.drift() < 1e-9
    if compared:
        assert np.allclose(push.rows[-1], run.lmp.numpy.extract_compute("J", 0, 1)[:3], rtol=1e-7, atol=0)
"""


def program(sim, source, ranks=1, environment=None, **names):
    head = f"import sys\nsys.path.append({str(ROOT / 'tests/properties')!r})\nfrom pushing import Instance, Push\n"
    head += "".join(f"{name} = {value!r}\n" for name, value in names.items())
    return sim.program(head + BALANCE + textwrap.dedent(source), ranks, **environment or {})


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_work_is_the_field_times_the_flux(sim, ranks):
    source = """
        balance(MIXTURE, "thermal", (0.3, 0.1, -0.2))
        balance("newton off\\n" + MIXTURE, "thermal", (0.3, 0.1, -0.2))
        balance(MIXTURE, "electrical", (3, 1, -2))
        balance(SHEET, "thermal", (0.3, -0.2, 0))
        balance(WATER, "thermal", (0.2, 0.1, -0.1), steps=20, tolerance=0.01)
        balance(SALT, "electrical", (0.3, 0.1, -0.2), steps=20)
        """
    salt = material("nacl", cells=2, warmup=0) + "unfix nvt\nfix nve all nve\ntimestep 0.0005"
    program(sim, source, ranks, MIXTURE=MIXTURE, SHEET=SHEET, WATER=water("fix nve all nve"), SALT=salt)


def test_rigid_molecules(plugin):
    held = "fix held all shake 1e-10 200 0 b 1 a 1\nfix nve all nve"
    source = 'balance(WATER, "thermal", (0.1, 0.05, -0.05), tolerance=0.02)'
    program(plugin, source, 2, WATER=water(held) + "\ntimestep 0.5\natom_modify sort 7 2.0\nrun 10")


@pytest.mark.parametrize("ranks", [1, 2])
def test_many_body_potentials(plugin, ranks):
    source = """
        for script in BY_SITES:
            balance(script, "thermal", (0.3, 0.1, -0.2), steps=10, like_compute=False)
        for script, flags in METALS:
            balance(script, "thermal", (0.3, 0.1, -0.2), steps=10, flags=flags)
        """
    metals = [(crystal(EAM, "fcc 3.6", 3, newton), flags) for newton, flags in (("on", ["-sf", "opt"]), ("off", []))]
    program(plugin, source, ranks, BY_SITES=list(BY_SITES.values())[: 5 if ranks == 1 else 3], METALS=metals)


def test_threads(plugin):
    source = 'balance(METAL, "thermal", (0.3, 0.1, -0.2), steps=10, flags=["-sf", "omp", "-pk", "omp", "2"])'
    program(plugin, source, environment={"OMP_WAIT_POLICY": "passive"}, METAL=crystal(EAM, "fcc 3.6", 3))


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_force_and_the_flux_against_a_naive_loop(sim, ranks):
    source = """
        run = Instance(MIXTURE.replace("lj/smooth/linear", "lj/cut") + "velocity all set 1 2 3 sum yes units box")
        run.do("run 0")
        x, v, plain = (run.gathered(name) for name in "xvf")
        heavy = np.arange(1, 109) % 3 == 2
        m, q, c = np.where(heavy, 2.5, 1), np.where(heavy, -0.8, 0.5), np.where(heavy, -0.4, 0.7)
        v -= m @ v / m.sum()
        low, high, xy, *_ = run.lmp.extract_box()
        box = np.diag(np.subtract(high, low)) + [[0, 0, 0], [xy, 0, 0], [0, 0, 0]]
        energy, virial = m * (v**2).sum(axis=1) / 2, np.zeros((108, 3, 3))
        for j in range(108):
            for i in set(range(108)) - {j}:
                d = x[j] - x[i]
                d -= np.rint(d @ np.linalg.inv(box)) @ box
                if (r2 := d @ d) < 4:
                    energy[j] += 2 * (r2**-6 - r2**-3)
                    virial[j] += np.outer(d, d) * (24 * r2**-7 - 12 * r2**-4)

        def less_mean(vectors):
            return vectors - np.outer(m, vectors.sum(axis=0)) / m.sum()

        field, unit = np.array([0.3, 0.1, -0.2]), np.eye(3)
        heat, charge = virial + energy[:, None, None] * unit, q[:, None, None] * unit
        for property, G, offsets in (("electrical", charge, ()), ("thermal", heat, ()), ("thermal", heat, (0.7, -0.4))):
            push = run.push(property, field, offsets, per_atom=True)
            # After a command that may change the system, the invoke route too sets the field before its first sample.
            run.do("timestep 0.001\\nrun 0\\nrun 0")
            expected = less_mean(field @ G - np.outer(c * m, field) * bool(offsets))
            assert np.allclose(run.gathered("f") - plain, expected, rtol=0, atol=1e-9)
            assert np.allclose(push.rows[0], np.einsum("jab,jb->a", G, v), rtol=1e-9, atol=0)
        ids = run.lmp.numpy.extract_atom("id")[: len(push.potential)]
        along = less_mean(field @ virial) / np.linalg.norm(field)
        assert np.allclose(push.potential, along[ids - 1], rtol=0, atol=1e-9)
        """
    program(sim, source, ranks, MIXTURE=MIXTURE)


def test_the_force_does_not_depend_on_nevery_or_on_the_runs(sim):
    source = """
        ends = []
        for nevery, runs in ((1, "run 30"), (5, "run 30"), (5, "run 7\\nrun 13 pre no\\nwrite_restart r\\nrun 10")):
            run = Instance(MIXTURE)
            push = run.push("thermal", (0.3, 0, 0), nevery=nevery)
            run.do("reset_timestep 60\\n" + runs)
            ends.append(push.rows[-1])
        assert np.allclose(ends[1], ends[0], rtol=1e-9) and np.allclose(ends[2], ends[0], rtol=1e-5), ends
        """
    program(sim, source, MIXTURE=MIXTURE)


@pytest.mark.parametrize("property", ["thermal", "electrical"])
def test_no_force_is_left(sim, property):
    source = """
        def added():
            run.do("run 0")
            return np.abs(run.gathered("f") - plain).max()

        run = Instance(MIXTURE)
        run.do("run 0")
        plain, fixes = run.gathered("f"), run.lmp.available_ids("fix")
        for ending in ("unfix k", f"fix k all push/py {PROPERTY} 1 1000"):
            run.push(PROPERTY, (0.3, 0, 0))
            run.do("run 0")
            assert added() > 0.01
            Push.field = (0, 0, 0)
            run.do(ending)
            assert added() < 1e-10 and added() < 1e-10
            assert ending != "unfix k" or run.lmp.available_ids("fix") == fixes

        # A minimization goes the same way as without the fix, and the next run is driven again.
        push, other = run.push(PROPERTY, (0.3, 0, 0)), Instance(MIXTURE)
        run.do("run 0")
        for each in (run, other):
            each.do("minimize 0 0 5 20")
        assert np.allclose(run.gathered("f"), other.gathered("f"), rtol=0, atol=1e-8)
        plain = other.gathered("f")
        assert added() > 0.01

        run.do("clear\\n" + MIXTURE)
        assert np.allclose(run.gathered("v"), Instance(MIXTURE).gathered("v"), rtol=0, atol=1e-12)
        """
    program(sim, source, MIXTURE=MIXTURE, PROPERTY=property)


def test_atoms_that_are_held_stay_at_rest(sim):
    source = """
        for property, group in (("thermal", "free"), ("electrical", "all")):
            run = Instance(MIXTURE + HELD)
            run.push(property, (0.3, 0.1, 0), group=group)
            run.do("run 5")
            assert not run.gathered("v")[:10].any()
        """
    held = "group held id 1:10\ngroup free subtract all held\nvelocity held set 0 0 0\nfix held held setforce 0 0 0"
    program(sim, source, MIXTURE=MIXTURE, HELD=held)


def test_the_test_of_the_flux_sees_other_forces(sim):
    source = """
        run = Instance(MIXTURE + "variable pull atom 3*sin(x)\\nfix pull all addforce v_pull 0 0")
        push = run.push("thermal", (0.3, 0, 0))
        run.do("run 5")
        assert len(push.failed) == 1 and "in no per-atom energy" in push.failed[0], push.failed
        """
    program(sim, source, MIXTURE=MIXTURE)


def test_refusals(sim):
    cases = [
        (MIXTURE + "run_style respa 2 2", "thermal", "all", "respa cannot be driven"),
        (MIXTURE + "run_style respa 2 2", "electrical", "all", "respa cannot be driven"),
        (MIXTURE + "group some dynamic all region box", "thermal", "some", "is dynamic"),
        (MIXTURE, "electrical", "heavy", "net charge -28.8"),
        (crystal("rebo\npair_coeff * * CH.rebo C", "diamond 3.567"), "thermal", "all", "pair style rebo"),
        (water("fix held all rigid molecule"), "thermal", "all", "fix rigid"),
    ]
    if sim.route == "plugin":
        scaled = "hybrid/scaled 0.5 sw\npair_coeff * * sw Si.sw Si"
        cases += [(crystal(scaled), "thermal", "all", "hybrid/scaled hides")]
        cases += [(water("fix held all rigid/small molecule"), "thermal", "all", "with fix shake")]
        cases += [("package omp 1\nsuffix omp" + crystal(SW), "thermal", "all", "sw/omp cannot")]
    else:
        cases += [(crystal(EAM, "fcc 3.6"), "thermal", "all", "pair style eam; use the plugin route")]
        cases += [(water("fix held all shake 1e-6 20 0 b 1"), "thermal", "all", "fix shake; use the plugin route")]
    source = """
        for script, property, group, cause in CASES:
            refused(lambda: Instance(script).push(property, (1, 0, 0), group=group), cause, "undriven run")
        run = Instance(MIXTURE)
        run.push("thermal", (0.3, 0, 0))
        refused(lambda: run.do("run_style respa 2 2\\nrun 5"), "respa cannot be driven")
        """
    program(sim, source, 2, CASES=cases, MIXTURE=MIXTURE)


def test_a_constraint_must_come_before_the_drive(plugin):
    source = """
        run = Instance(WATER)
        run.push("thermal", (0.1, 0, 0))
        try:
            run.do("fix held all shake 1e-6 20 0 b 1\\nrun 5")
        except Exception as error:
            print(error)
        """
    assert "was defined after the fix that drives heat" in program(plugin, source, WATER=water("fix nve all nve"))
