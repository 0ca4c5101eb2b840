"""The force of a driven run, as far as both routes share it.

A plan asks for one with a helper `fix ID group lmpcorr/drive SOURCE ...`. The plugin has that style, in fix_drive.h,
and on the invoke route invoke/drive.py stands in for it.
"""

from lmpcorr.core.heat_flux_support import UNDRIVEN
from lmpcorr.core.lammps_names import DRIVE_STYLE
from lmpcorr.errors import RunError
from lmpcorr.host.flux.objects import parts_of
from lmpcorr.host.library import Library


def is_drive(helper: str) -> bool:
    """Return whether this command of a plan's helpers asks for the force."""
    return helper.split()[3:4] == [DRIVE_STYLE]


def obstacle_to_driving(lammps: Library) -> str:
    """Return why no force can be added to this instance's steps, with the remedy, or nothing."""
    if lammps.setting("kokkos_active") == 1 or {"package_gpu", "package_intel"} & set(lammps.names("fix")):
        return f"a run with KOKKOS, GPU or INTEL cannot be driven; use the plain styles, or {UNDRIVEN}"
    update = parts_of(lammps.handle).get("Update")
    if lammps.ranks.any(bool(update and update.member("Respa"))):
        return f"run_style respa cannot be driven, as no level has all forces; use run_style verlet, or {UNDRIVEN}"
    return ""


def check_run(lammps: Library) -> None:
    """Raise a RunError if the run that is being set up cannot be driven."""
    if cause := obstacle_to_driving(lammps):
        raise RunError(cause)
