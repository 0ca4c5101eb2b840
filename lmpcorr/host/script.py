"""Running a script with /py lines on a LAMMPS that does not know those styles.

LAMMPS runs a copy of the script. In the copy, each line that may concern lmpcorr is replaced by a call into
Python, followed by a variable that holds the command to carry on with. Loops, `jump`, `if` and `include`
stay LAMMPS's job, and a file is translated when LAMMPS is about to open it.
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterable
from ctypes import c_char_p, c_int
from pathlib import Path
from typing import IO

from lmpcorr.errors import InputError, LmpcorrError, prefixed
from lmpcorr.host import words
from lmpcorr.host.callbacks import end_job
from lmpcorr.host.protocol import Host, reset_error

_HOOK, _NEXT, _END = "lmpcorr_line", "lmpcorr_next", "lmpcorr_end"
_WATCHED = (
    "unfix",
    "include",
    "jump",
    "suffix",
    "reset_timestep",
    "restart",
    "write_restart",
    "reset_atom_ids",
    "reset_atoms",
)
#: The native styles that `-sf py` replaces.
SWAPPED = ("ave/correlate", "ave/correlate/long")


def suffix_in(flags: list[str]) -> bool:
    """Whether the flags of lmp ask for the suffix py."""
    for i, flag in enumerate(flags):
        if flag in ("-sf", "-suffix"):
            return _names_py(flags[i + 1 : i + 4])
    return False


def _names_py(arguments: list[str]) -> bool:
    return "py" in (arguments[1:3] if arguments[:1] == ["hybrid"] else arguments[:1])


class Translator:
    """Rewrites scripts, and numbers the lines that it takes out."""

    def __init__(self, ids: Iterable[str] = ()) -> None:
        #: The IDs of /py fixes, which no native fix may take over.
        self._ids = set(ids)
        #: Number 0 stands for no line: it empties the variable, or leaves a script that has failed.
        self.lines = [""]
        self._numbers = {"": 0}

    def script(self, text: str) -> str:
        pieces = []
        for raw, line in words.logical_lines(text):
            line = words.uncommented(line)
            commands = self._commands(line)
            if commands == [line]:
                pieces.append(raw)
            else:
                # The comment keeps the user's line in the log.
                note = "" if len(commands) == 1 else " # " + " ".join(line.replace('"""', '"').split()).rstrip("& ")
                pieces.append("\n".join([commands[0] + note, *commands[1:], ""]))
        return "".join(pieces) + f"\n\nlabel {_END}\n"

    def _commands(self, line: str) -> list[str]:
        found = words.scan(line)
        texts = [word.text for word in found]
        if not texts:
            return [line]
        if texts[0] == "if":
            for word in reversed(found[3:]):
                inner = self._commands(word.text) if word.quote else [word.text]
                quoted = " ".join(word.quote + command + word.quote for command in inner)
                line = line[: word.start] + quoted + line[word.stop :]
            return [line]
        if texts[0] == "partition" and len(texts) > 3:
            prefix, inner = line[: found[3].start], self._commands(line[found[3].start :])
            if len(inner) == 1:
                return [prefix + inner[0]]
            # The other partitions must find the variable empty.
            return [*self._call("")[:2], *(prefix + command for command in inner[:2]), *inner[2:]]
        if texts[0] == "fix":
            style = "".join(texts[3:4])
            watched = style.endswith("/py") or style in SWAPPED or "$" in "".join(texts[1:4])
            if watched:
                self._ids.update(texts[1:2])
            watched = watched or "".join(texts[1:2]) in self._ids
        else:
            watched = "$" in texts[0] or (texts[0] in _WATCHED and texts[:2] != ["jump", "SELF"])
        if not watched:
            return [line]
        return self._call(line) + (self._call("") if texts[0] == "include" or "$" in texts[0] else [])

    def _call(self, line: str) -> list[str]:
        number = self._numbers.setdefault(line, len(self.lines))
        if number == len(self.lines):
            self.lines.append(line)
        return [f"python {_HOOK} input 1 {number} format i exists", f"python {_HOOK} invoke", f"${{{_NEXT}}}"]


class Script:
    """One run of a script. Rank 0 reads and translates, as it is the rank on which LAMMPS reads."""

    def __init__(self, host: Host) -> None:
        self._host, self._lammps = host, host.lammps
        self._translator = Translator(host.links())
        self._copy: IO[bytes] | None = None
        self._failure: LmpcorrError | None = None
        self._warned: set[str] = set()
        self._restart_every = 0

    def run(self, path: str) -> None:
        main = vars(sys.modules["__main__"])
        outer = main.get(_HOOK)
        main[_HOOK] = self._on_line
        try:
            self._lammps.command(f'variable {_NEXT} string " "')
            self._lammps.file(self._translated(path))
        finally:
            main[_HOOK] = outer
            if self._copy:
                self._copy.close()
        if self._failure:
            raise self._failure

    def _translated(self, path: str) -> str:
        def write() -> str:
            text = self._translator.script(os.fsdecode(Path(path).read_bytes()))
            # LAMMPS has opened the last copy by now. A file without a name leaves nothing behind in a crash.
            if self._copy:
                self._copy.close()
            self._copy = tempfile.TemporaryFile()  # noqa: SIM115
            self._copy.write(os.fsencode(text))
            self._copy.seek(0)
            return f"/dev/fd/{self._copy.fileno()}"

        return self._host.ranks.on_root(write)

    def _on_line(self, number: int) -> None:
        following = ""
        try:
            if not self._failure:
                following = self._carry_out(self._host.ranks.on_root(lambda: self._translator.lines[number]))
        except LmpcorrError as error:
            self._failure = error
        except BaseException as error:
            end_job(self._host, error)
        if self._failure:
            # Leave the script. It takes two jumps if a loop has just run out, as LAMMPS then skips one.
            self._lammps.command(f"jump SELF {_END}")
            following = f"jump SELF {_END}"
        set_variable = self._lammps.function("set_variable", c_int, c_char_p, c_char_p)
        set_variable(self._lammps.handle, _NEXT.encode(), os.fsencode(following or " "))

    def _carry_out(self, line: str) -> str:
        """Do lmpcorr's part of the line, and return what is left for LAMMPS."""
        host = self._host
        with prefixed(" ".join(line.split()[:2])):
            line = self._lammps.expand(line)
            command, *arguments = words.split(line) or [""]
        if command == "fix" and len(arguments) >= 3:
            if arguments[2] in SWAPPED and host.suffix_py and host.suffix_on:
                # A native long fix keeps its sums in restart files, which ours cannot on this route.
                native = arguments[2].endswith("/long") and self._lammps.has_style("fix", arguments[2])
                arguments[2] += "" if native else "/py"
            if arguments[2].endswith("/py"):
                host.define(arguments)
                if self._restart_every:
                    self._check_carriers()
                return ""
            if link := host.links().get(arguments[0]):
                raise InputError(f"fix {arguments[0]} has the style {link.client.style}; unfix it first")
        elif command == "unfix" and len(arguments) == 1 and arguments[0] in host.links():
            host.remove(arguments[0])
            return ""
        elif command in ("include", "jump") and arguments and arguments[0] != "SELF":
            # A file that cannot be read is left to LAMMPS, which may be about to skip this jump.
            if host.ranks.on_root(lambda: os.access(arguments[0], os.R_OK) and not os.path.isdir(arguments[0])):
                return " ".join([command, self._translated(arguments[0]), *arguments[1:]])
        elif command == "reset_atom_ids" or [command, *arguments[:1]] == ["reset_atoms", "id"]:
            for id, link in host.links().items():
                if link.client.plan.follows_ids:
                    raise InputError(f"fix {id}: {command} would mix up the atom IDs that it stores; unfix it first")
        elif command == "write_restart":
            for link in host.links().values():
                host.checkpoint_or_warn(link)
            self._check_carriers()
        elif command == "restart" and arguments:
            self._restart_every = int(arguments[0]) if re.fullmatch("[0-9]+", arguments[0]) else 0
            if arguments[0] != "0":
                self._check_carriers()
        elif command == "suffix" and arguments:
            host.suffix_on = arguments[0] not in ("off", "no", "false")
            if arguments[0] not in ("on", "yes", "true", "off", "no", "false"):
                host.suffix_py = _names_py(arguments)
        elif command == "reset_timestep" and arguments and re.fullmatch(r"\d+", arguments[0]):
            for id in host.links() if int(arguments[0]) != self._lammps.step else ():
                with prefixed(f"fix {id}"):
                    raise reset_error(self._lammps.step, int(arguments[0]))
        return line

    def _check_carriers(self) -> None:
        """Restart files are being written. Warn once of each fix that could not resume from them."""
        for id, link in self._host.links().items():
            plan, every = link.client.plan, self._restart_every
            if not plan.resumes or id in self._warned:
                continue
            if not plan.checkpoint:
                cause = "on the invoke route, restart files do not hold this fix's state; add checkpoint N FILE"
                text = f"{cause} to carry it to the next job, or resume no to silence this"
            elif every % plan.checkpoint or (every > plan.checkpoint and not plan.keeps_all):
                cause = f"a restart file of every {every} steps may find no checkpoint of its step"
                text = f"{cause}; use checkpoint {every} in place of checkpoint {plan.checkpoint}"
            else:
                continue
            self._warned.add(id)
            self._host.warn(f"fix {id}: {text}")
