"""The `lmpcorr` command. Each subcommand is a module with a `main`, loaded only when it is used."""

import os
import sys
from importlib import import_module

from lmpcorr.errors import InputError, LmpcorrError, choices
from lmpcorr.version import __version__

_COMMANDS = {
    "run": ("run a LAMMPS script that has /py fixes", "mpirun -n 4 lmpcorr run -in in.viscosity"),
    "autocorrelation": ("correlation functions of a series on disk", "lmpcorr autocorrelation energy.xvg 100 50"),
    "average": ("weighted and periodic averages of a series on disk", "lmpcorr average COLVAR --skip 1 --clear 100"),
    "transport": ("a transport coefficient from series or a trajectory", "lmpcorr transport viscosity eta.*.series"),
    "vacf": ("the velocity autocorrelation of a trajectory, and its spectrum", "lmpcorr vacf dump.gz --lags 500"),
    "msd": ("the mean squared displacement of a trajectory", "lmpcorr msd dump.lammpstrj --types 1"),
    "plot": ("draw a correlation function, a spectrum, a series or a report", "lmpcorr plot J0Jt.dat -o flux.png"),
    "plugin": ("print the file for `plugin load` in a plain lmp", "lmp -var lmpcorr $(lmpcorr plugin) -in in.run"),
    "doctor": ("check LAMMPS, MPI, the compiler and the route", "lmpcorr doctor"),
}


def _help() -> str:
    lines = ["usage: lmpcorr COMMAND ...", "", "Time correlation inside LAMMPS, and of series on disk.", ""]
    for name, (purpose, example) in _COMMANDS.items():
        lines += [f"  {name:<17}{purpose}", f"  {'':<17}  example: {example}"]
    return "\n".join([*lines, "", "`lmpcorr COMMAND --help` tells more; `lmpcorr --version` gives the version."])


def main(argv: list[str] | None = None) -> int:
    """Run the command that `argv` names, or else the process's arguments, and return its status."""
    command, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        if command in ("-h", "--help", "--version"):
            print(f"lmpcorr {__version__}" if command == "--version" else _help())
            status = 0
        elif command in _COMMANDS:
            import_module("lmpcorr.host.resources").limit_threads_at_import()
            status = import_module(f"lmpcorr.cli.{command}").main(arguments)
        else:
            raise InputError(f"unknown command '{command}'; {choices(command, _COMMANDS)}")
        sys.stdout.flush()
    except LmpcorrError as error:
        print(f"lmpcorr: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("lmpcorr: out of memory; use fewer rows, columns or lags", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has all it wants. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def autocorrelation_main() -> int:
    """Run `lmpcorr autocorrelation` as a program of its own, and return its status."""
    return main(["autocorrelation", *sys.argv[1:]])
