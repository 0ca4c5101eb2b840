"""Small clusters alone in space, one for each kind of style. There the heat flux is exactly d/dt Σ r·e.

    python clusters.py [NAME ...]

This prints, as JSON, how far the flux of each is from that, and the advice of the checks on the flux that have failed.
"""

import json
import sys
from pathlib import Path

import numpy as np

import lmpcorr

TOPOLOGY = (
    " ".join(f"{kind}/types 1 extra/{kind}/per/atom 6" for kind in ("bond", "angle", "dihedral", "improper"))
    + " extra/special/per/atom 12"
)
SITES = [(0, 0, 0), (1.1, 0, 0.1), (0.5, 0.95, 0), (0.6, 0.35, 0.95), (1.6, 1.0, 0.55), (0.55, 0.3, -0.95)]
CHAIN = [(0, 0, 0), (1.5, 0, 0), (2.1, 1.4, 0), (1.4, 2.3, 1.0), (2.0, 3.5, 1.6)]


def atoms(head, sites, types, box="f f f", more=""):
    lines = [head, f"boundary {box}", "region box block -20 20 -20 20 -20 20", f"create_box {max(types)} box {more}"]
    lines += [f"create_atoms {type} single {x} {y} {z}" for type, (x, y, z) in zip(types, sites, strict=True)]
    return "\n".join([*lines, "mass * 20", ""])


def lump(pair, distance=2.4, types=(1,) * 6, head="", box="f f f"):
    """Six atoms in metal units."""
    start = atoms(f"units metal\natom_style charge\n{head}", distance * np.array(SITES), types, box)
    return f"{start}pair_style {pair}\ntimestep 0.00005\nvelocity all create 1000 3 mom yes\n"


def alloy(style, file, head=""):
    return lump(f"{style}\npair_coeff * * {file}", types=(1, 2, 1, 2, 2, 1), head=head)


def salt(kspace, pair="lj/cut/coul/long 12"):
    """Its dipole is small, so that it hardly feels its periodic images."""
    charges = "".join(f"set atom {i} charge {q}\n" for i, q in enumerate((1, -1, -1, 0.3, 0.5, 0.2), 1))
    return lump(f"{pair}\npair_coeff * * 0.01 2.3\n{charges}kspace_style {kspace}", box="p p p")


def chain(pair="lj/cut 9\npair_coeff * * 0.1 3", **styles):
    """Five atoms in a row in real units. Each keyword is a kind of bonded style, with its name and coefficients."""
    lines = [atoms("units real\natom_style full", CHAIN, (1,) * 5, more=TOPOLOGY) + "set atom * mol 1"]
    lines += ["special_bonds charmm", f"pair_style {pair}"]
    for kind, (style, *coefficients) in ({"bond": ("harmonic", "30 1.5")} | styles).items():
        lines += [f"{kind}_style {style}", *(f"{kind}_coeff 1 {each}" for each in coefficients)]
        size = {"bond": 2, "angle": 3}.get(kind, 4)
        lines += [f"create_bonds single/{kind} 1 " + " ".join(map(str, range(i, i + size))) for i in range(1, 7 - size)]
    return "\n".join([*lines, "timestep 0.02", "velocity all create 600 3 mom yes", ""])


def waters(pair, box="f f f"):
    places, arms = [(0, 0, 0), (-2.1, -1.9, 0.4), (2.2, 1.9, 0.6)], [(0, 0, 0), (0.76, 0.59, 0), (-0.76, 0.59, 0)]
    sites = [np.add(place, arm) for place in places for arm in arms]
    lines = [atoms("units real\natom_style full", sites, (1, 2, 2) * 3, box, TOPOLOGY) + "mass 2 1"]
    lines += ["set type 1 charge -1.04", "set type 2 charge 0.52", "bond_style harmonic", "bond_coeff 1 450 0.9572"]
    lines += ["angle_style harmonic", "angle_coeff 1 55 104.52", f"pair_style {pair}", "pair_coeff * * 0 1"]
    lines += ["pair_coeff 1 1 0.155 3.15"]
    for o in (1, 4, 7):
        lines += [f"create_bonds single/bond 1 {o} {o + h}" for h in (1, 2)]
        lines += [f"create_bonds single/angle 1 {o + 1} {o} {o + 2}"]
    return "\n".join([*lines, "timestep 0.01", "velocity all create 600 3 mom yes", ""])


LJ, CHARMM = "lj/cut 9\npair_coeff * * 0.1 2.3", "lj/charmm/coul/charmm"
TORSION, NIAL = ("charmm", "0.2 3 0 1.0"), "NiAlH_jea.eam.{} Ni Al"
SW_EAM = "sw eam\npair_coeff * * sw Si.sw Si NULL\npair_coeff 2 2 eam Pt_u3.eam"
#: Exact on both routes.
BY_VIRIAL = {
    "lj": lump(LJ),
    "lj, newton off": lump(LJ, head="newton off"),
    "lj, respa": lump(LJ + "\nrun_style respa 2 2"),
    "morse and yukawa": lump(
        "hybrid/overlay morse 9 yukawa 1 9\npair_coeff * * morse 0.3 1.4 2.7\npair_coeff * * yukawa 3"
    ),
    "table": lump(
        LJ + "\npair_write 1 1 3000 r 1.5 9 lj.table LJ\npair_style table spline 3000\npair_coeff * * lj.table LJ"
    ),
    "water": waters("lj/cut/coul/cut 15"),
    "ewald": salt("ewald 1e-6"),
    "pppm": salt("pppm 1e-6"),
    "pppm, ad": salt("pppm 1e-6\nkspace_modify diff ad"),
    "pppm/cg": salt("pppm/cg 1e-6"),
    "ewald/disp": salt("ewald/disp 1e-6", "lj/long/coul/long long long 12"),
    "msm": salt("msm 1e-6\nkspace_modify pressure/scalar no", "lj/cut/coul/msm 12"),
    "charmm": chain(f"{CHARMM} 15 17\npair_coeff * * 0.1 3.6 0.1 3.6", dihedral=TORSION),
    "charmm under hybrid": chain(f"hybrid {CHARMM} 15 17\npair_coeff * * {CHARMM} 0.1 3.6 0.1 3.6", dihedral=TORSION),
    "fene and cosine": chain(bond=("fene", "3 2.4 0.1 1.4"), angle=("cosine", "5")),
    "urey-bradley": chain(angle=("charmm", "30 110 20 2.3")),
    "opls": chain(dihedral=("opls", "3 1 2 0.5"), improper=("harmonic", "5 20")),
    "hybrid bonded": chain(bond=("hybrid morse", "morse 40 1 1.5"), angle=("hybrid harmonic", "harmonic 30 100")),
    "class2": chain(
        bond=("class2", "1.5 30 -20 10"), angle=("class2", "110 30 -5 -3", "bb 5 1.4 1.4", "ba 8 8 1.4 1.4")
    ),
}
#: Exact on the plugin route, and flagged on the other.
MANY_BODY = {
    "sw": lump("sw\npair_coeff * * Si.sw Si"),
    "tersoff": lump("tersoff\npair_coeff * * Si.tersoff Si"),
    "airebo": lump("airebo 3\npair_coeff * * CH.airebo C", 1.5) + "timestep 0.000005\n",
    "eam": lump("eam\npair_coeff * * Pt_u3.eam"),
    "eam, newton off": lump("eam\npair_coeff * * Pt_u3.eam", head="newton off"),
    "eam/opt": lump("eam/opt\npair_coeff * * Pt_u3.eam"),
    "eam/alloy": alloy("eam/alloy", NIAL.format("alloy")),
    "eam/fs": alloy("eam/fs", NIAL.format("fs")),
    "eam/fs/omp": alloy("eam/fs/omp", NIAL.format("fs"), "package omp 2"),
    "eam/he": alloy("eam/he", "PdHHe.eam.he Pd He"),
    "eam/cd": alloy("eam/cd", "FeCr.cdeam Fe Cr"),
    "eam under hybrid": lump(f"hybrid morse 9 {SW_EAM}\npair_coeff 1 2 morse 0.3 1.4 2.7", types=(1, 2, 1, 2, 2, 1)),
    "hybrid/scaled": lump("hybrid/scaled 0.7 eam 0.3 sw\npair_coeff * * sw Si.sw Si\npair_coeff * * eam Pt_u3.eam"),
    "adp": alloy("adp", "AlCu.adp Al Cu"),
    "meam": lump("meam\npair_coeff * * library.meam Ni4 Ni.meam Ni4"),
    "meam/spline": lump("meam/spline\npair_coeff * * Ti.meam.spline Ti"),
    "three-body": lump("hybrid/overlay lj/cut 9 atm 9 9\npair_coeff * * lj/cut 0.1 2.3\npair_coeff * * atm * 400"),
    "tip4p": waters("lj/cut/tip4p/cut 1 2 1 1 0.15 15"),
}
#: Flagged on both routes.
HOPELESS = {
    "tip4p with kspace": waters("lj/cut/tip4p/long 1 2 1 1 0.15 12\nkspace_style pppm/tip4p 1e-5", "p p p"),
    "reaxff": atoms("units real\natom_style charge", 1.2 * np.array(SITES), (1, 1, 2, 2, 2, 2))
    + "pair_style reaxff NULL\npair_coeff * * ffield.reax.cho C H\nfix q all qeq/reaxff 1 0 10 1e-10 reaxff\n"
    + "timestep 0.005\nvelocity all create 600 3 mom yes\n",
    "dpd": lump("dpd 1000 5 7\npair_coeff * * 1 0.01\ncomm_modify vel yes"),
    "restrain": chain() + "fix hold all restrain bond 1 5 10 10 3\n",
    "addforce": lump(LJ) + "variable pull atom -x\nfix pull all addforce v_pull 0 0\n",
}
CASES = BY_VIRIAL | MANY_BODY | HOPELESS
#: No stress/atom may be here: it would have terms tallied that the flux has to ask for by itself.
MEASURE = """
fix nve all nve
compute ke all ke/atom
compute pe all pe/atom
variable x atom x*(c_ke+c_pe)
variable y atom y*(c_ke+c_pe)
variable z atom z*(c_ke+c_pe)
compute moment all reduce sum v_x v_y v_z
fix moment all ave/time 1 1 1 c_moment[*] file moment format " %.17g"
fix k all transport/py thermal 1 24 temp 1 species none series series file report format %.17g
run 24
"""


def measure(script):
    """None if this LAMMPS lacks one of the styles."""
    lmp = lmpcorr.open_lammps(["-log", "none", "-screen", "none", "-nocite"])
    styles = [line.split()[:2] for line in script.splitlines() if line.split(" ")[0].endswith("_style")]
    if not all(lmp.has_style(kind.removesuffix("_style"), name) for kind, name in styles if kind != "run_style"):
        return None
    lmpcorr.attach(lmp)
    lmp.commands_string(script + MEASURE)
    timestep, rank = lmp.extract_global("dt"), lmp.extract_setting("world_rank")
    lmp.close()
    if rank:
        return None
    moment, flux = np.loadtxt("moment")[:, 1:], np.loadtxt("series")[1:-1, 1:4]
    exact = (moment[2:] - moment[:-2]) / (2 * timestep)
    checks = [check for check in json.loads(Path("report").read_text())["checks"] if "heat flux" in check["name"]]
    return {
        "off": np.linalg.norm(flux - exact) / np.linalg.norm(exact),
        "failed": {check["name"]: check["advice"] for check in checks if not check["passed"]},
        "values": {check["name"]: check["value"] for check in checks if check["value"]},
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        if found := measure(CASES[name]):
            print(json.dumps({name: found}), flush=True)
