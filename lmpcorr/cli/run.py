"""lmpcorr run: lmp with the /py styles."""

import shutil
import signal
import sys
import tempfile

from lmpcorr.errors import LmpcorrError

_HELP = """\
usage: lmpcorr run [flags of lmp]

Run a LAMMPS input script, from -in FILE or standard input, with lmpcorr's /py fix styles.
All flags are those of lmp; `lmpcorr run -h` lists them. With -sf py, the script's native
correlation fixes become their /py versions; -sf hybrid py omp adds threads.

example: mpirun -n 4 lmpcorr run -sf py -var T 1.2 -in in.kappa"""


def _script(flags: list[str]) -> str | None:
    """Return the input script that lmp's flags name, or None for standard input."""
    names = [name for flag, name in zip(flags, flags[1:], strict=False) if flag in ("-in", "-i")]  # noqa: RUF007
    return names[-1] if names and names[-1] != "none" else None


def main(flags: list[str]) -> int:
    """Run a script with these flags of lmp, and return the status. An error in it ends the job."""
    if "--help" in flags:
        print(_HELP)
        return 0
    # End at once, as lmp does. The files are written so that this leaves them whole.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from lmpcorr.driver import attach
    from lmpcorr.host.launch import open_lammps
    from lmpcorr.host.library import LammpsError, Library

    script = _script(flags)
    lmp = open_lammps(flags)
    ranks = Library(lmp).ranks
    try:
        driver = attach(lmp)
    except LmpcorrError as error:
        if ranks.rank == 0:
            print(f"ERROR: {error}", file=sys.stderr)
        ranks.exit(1, together=True)
    try:
        with tempfile.TemporaryFile() as copy:
            if script is None and ranks.rank == 0:
                # From a file, `jump SELF` works too.
                shutil.copyfileobj(sys.stdin.buffer, copy)
                copy.seek(0)
            driver.file(script or f"/dev/fd/{copy.fileno()}")
    except LmpcorrError as error:
        # LAMMPS asks for an abort if the error may be of one rank.
        driver._host.end_job(error, alone=isinstance(error, LammpsError) and type(error.original) is not Exception)
    lmp.close()
    return 0
