"""The heat flux's test of itself: a flux is exact, or a check says how far off it is."""

import json
import shutil

import clusters
import pytest
from simulation import ROOT

from lmpcorr.cli import main
from lmpcorr.core.heat_flux_support import HeatFlux
from lmpcorr.errors import InputError

ERROR, OUTSIDE = "error of the heat flux", "forces outside the heat flux"
#: For programs: the script of a crystal, and the checks on the heat flux that fail for a script.
TOOLS = f"""
    import sys
    sys.path.insert(0, {str(ROOT / "tests/properties")!r})
    from clusters import CASES
    ERROR, OUTSIDE = {ERROR!r}, {OUTSIDE!r}

    def crystal(pair, cells=3, tilt=0, head="", lattice="fcc 3.92"):
        return f'''units metal
            {{head}}
            lattice {{lattice}}
            region box prism 0 {{cells}} 0 {{cells}} 0 {{cells}} {{tilt}} 0 0
            create_box 1 box
            create_atoms 1 box
            mass 1 100
            pair_style {{pair}}
            velocity all create 1000 7 loop geom
            neigh_modify delay 0 every 1
            timestep 0.004
            fix nve all nve
            '''

    PLATINUM, ARGON = "eam\\npair_coeff * * Pt_u3.eam", "lj/cut 5\\npair_coeff * * 0.3 2.5"

    def failed(script, steps=40):
        lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
        driver = lmpcorr.attach(lmp)
        lmp.commands_string(script)
        fix = driver.transport("k", "thermal", 2, steps)
        lmp.command(f"run {{steps}}")
        checks = [check for check in fix.result.report["checks"] if "heat flux" in check["name"]]
        lmp.close()
        return {{check["name"]: check for check in checks if not check["passed"]}}
"""


def measure(sim, names=(), ranks=1):
    output = sim.execute([sim.python, clusters.__file__, *names], ranks)
    return {name: found for line in output.splitlines() if line[:1] == "{" for name, found in json.loads(line).items()}


def judge(sim, found):
    for name, case in found.items():
        exact = name in clusters.BY_VIRIAL or (name in clusters.MANY_BODY and sim.route == "plugin")
        assert case["off"] < 0.005 if exact else case["off"] > 0.005, (name, case)
        assert bool(case["failed"]) != exact, (name, case)
        if ERROR in case["failed"]:
            assert "% off" in case["failed"][ERROR] and 0.1 < case["values"][ERROR] / case["off"] < 10, (name, case)


def test_each_kind_of_style_is_exact_or_flagged(sim):
    found = measure(sim)
    assert len(found) >= (len(clusters.CASES) if sim.route == "plugin" else 36)
    judge(sim, found)


def test_clusters_that_two_ranks_share(sim):
    names = ["pppm", "charmm under hybrid", "eam", "eam, newton off", "adp", "restrain"]
    judge(sim, found := measure(sim, names, ranks=2))
    assert list(found) == names


@pytest.mark.parametrize("ranks", [1, 2])
def test_perfect_crystals_in_small_tilted_and_open_boxes(sim, ranks):
    """On step 0 the virial of a perfect crystal gives the right flux, whatever the potential."""
    source = """
    for shape in ({"cells": 2}, {"tilt": 1}, {"head": "boundary p p s"}, {"cells": 2, "head": "newton off"}):
        assert not failed(crystal(ARGON, **shape)), shape
        found = failed(crystal(PLATINUM, **shape))
        assert list(found) == [ERROR] * INVOKE and all(0.1 < each["value"] < 2 for each in found.values()), found
    assert list(failed(crystal("adp\\npair_coeff * * Ni.adp Ni", 4, 1, lattice="fcc 3.52"))) == [ERROR] * INVOKE
    """
    sim.program(TOOLS + source.replace("INVOKE", str(sim.route == "invoke")), ranks)


def test_forces_from_fixes(sim):
    source = """
    solid, bath = crystal(ARGON, 4), "fix bath all langevin 500 500 4 5\\n"
    for harmless in (bath, "fix b all temp/berendsen 500 500 1", "unfix nve\\nfix n all npt temp 500 500 1 iso 0 0 5",
                     "group wall id 1:40\\nvelocity wall set 0 0 0\\nfix wall wall setforce 0 0 0"):
        assert not failed(solid + harmless), harmless
    springs = "fix springs all spring/self 3"
    for harmful in (springs, bath + springs, "fix hold all restrain bond 1 2 5 5 3.5"):
        assert list(failed(solid.replace("lattice", "atom_modify map yes\\nlattice") + harmful)) == [OUTSIDE], harmful

    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
    lmp.commands_string(crystal("zero 3\\npair_coeff * *", 2) + "fix outside all external pf/callback 1 1")

    def forces(_, step, count, ids, x, f):
        f[:] = -np.sin(x)

    lmp.set_fix_external_callback("outside", forces, lmp)
    fix = lmpcorr.attach(lmp).transport("k", "thermal", 2, 10)
    lmp.command("run 10")
    assert any("are 100% of all" in advice for advice in fix.result.report["advice"]), fix.result.report
    """
    sim.program(TOOLS + source)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_test_leaves_the_run_as_it_was(sim, ranks):
    source = """
    salt = crystal("lj/cut/coul/long 5\\npair_coeff * * 0.3 2.5", head="atom_style charge")
    salt += "variable q atom id%2-0.5\\nset atom * charge v_q\\nkspace_style pppm 1e-4\\n"
    salt += "fix bath all langevin 900 900 1 5\\n"
    scripts = [salt, crystal(PLATINUM, 2), crystal(ARGON + "\\nrun_style respa 2 2")]
    scripts += [CASES[name] + "fix nve all nve\\n" for name in ("charmm under hybrid", "adp", "tip4p", "dpd", "reaxff")]
    watch = '''
        compute u all pe/atom
        compute s all stress/atom NULL
        compute sums all reduce sumsq c_u c_s[1] c_s[4] x vx fx
        variable e equal pe
        variable p equal press
        fix seen all ave/time 1 22 22 c_sums[*] v_e v_p
        run 22
        '''
    for script in scripts:
        results = []
        for fix in ("", "fix k all transport/py thermal 1 100 temp 1"):
            lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
            if all(lmp.has_style("pair", style) for style in ("dpd", "reaxff") if f"pair_style {style}" in script):
                lmpcorr.attach(lmp)
                lmp.commands_string(script + fix + watch)
                results.append([lmp.extract_fix("seen", 0, 1, i) for i in range(8)])
            lmp.close()
        assert results[:1] == results[1:], (script, results)
    """
    sim.program(TOOLS + source, ranks)


def test_the_compute_alone(plugin):
    source = """
    def flux(script, computes="compute J all heat/flux/py\\n", late=""):
        lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
        lmpcorr.attach(lmp)
        lmp.commands_string(f"{script}fix nve all nve\\n{computes}{late}\\nfix J all ave/time 1 1 1 c_J[*]\\nrun 3")
        return [lmp.extract_fix("J", 0, 1, i) for i in range(6)]

    native = "compute k all ke/atom\\ncompute u all pe/atom\\ncompute s all stress/atom NULL virial\\n"
    exact = flux(CASES["pppm"], native + "compute J all heat/flux k u s\\n")
    assert np.allclose(flux(CASES["pppm"]), exact, 1e-10, 0)
    late = "kspace_style pppm 1e-6"
    assert np.allclose(flux(CASES["pppm"].replace(late, ""), late=late), exact, 1e-10, 0)
    flux(CASES["dpd"]), flux(CASES["lj"] + "fix pull all addforce 0.01 0 0\\n")
    refused(lambda: flux(CASES["tip4p with kspace"]), "compute J: the heat flux is", "% off", "temperature gradient")
    refused(lambda: flux(CASES["lj"] + "fix body all rigid single\\n"), "rigid/small")
    grains = "atom_style sphere\\nregion b block 0 4 0 4 0 4\\ncreate_box 1 b\\ncreate_atoms 1 random 9 1 b\\n"
    grains += "comm_modify vel yes\\npair_style gran/hooke/history 9 NULL 1 NULL 0.5 0\\npair_coeff * *\\n"
    refused(lambda: flux(grains), "cannot be tested", "history")

    for script in (grains, CASES["lj"] + "fix body all rigid single\\n"):
        lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none"])
        lmpcorr.attach(lmp)
        lmp.commands_string(script + "compute J all heat/flux/py\\nthermo_style custom c_J[1]")
        for again in range(2):
            refused(lambda: lmp.command("run 0"), "compute J")
    """
    plugin.program(TOOLS + source)


@pytest.mark.parametrize(
    ("style", "compiled", "refused"),
    [("nequip", True, True), ("allegro3232/kk", True, True), ("mace", False, True), ("deepmd", False, True),
     ("deepmd", True, False), ("pace", False, False)],
)  # fmt: skip
def test_styles_that_refuse_a_per_atom_virial(style, compiled, refused):
    support = HeatFlux({"pair": "hybrid"}, ["zbl", style], compiled)
    if refused:
        with pytest.raises(InputError, match=f"pair style {style} ends the run .* temperature gradient"):
            support.check_virial()
    else:
        support.check_virial()


@pytest.mark.parametrize(("name", "cause"), [("salt", "kspace"), ("metal", "pair style eam"), ("invoked", "")])
def test_samples_from_before_the_test(sim, capfd, name, cause):
    """in.save has made the files of this folder, which must never be made again."""
    stored = ROOT / "tests/stored/untested"
    shutil.copytree(stored, sim.folder, dirs_exist_ok=True)
    output = sim.run(sim.read("in.save"), flags=["-var", "job", "resume", "-var", "name", name])
    warnings = [line for line in output.splitlines() if "starts afresh" in line]
    assert len(warnings) == bool(cause) and all("earlier version" in line and cause in line for line in warnings)
    assert json.loads(sim.read("report"))["samples"] == (20 if cause else 41)
    files = [str(folder / f"{name}.series") for folder in (stored, sim.folder)]
    assert main(["transport", "thermal", files[0]]) == 0 and "did not test its heat flux" in capfd.readouterr().err
    state = ["--temp", "300"]
    assert main(["transport", "thermal", *files, *state]) == bool(cause)
    assert not cause or "earlier version" in capfd.readouterr().err
