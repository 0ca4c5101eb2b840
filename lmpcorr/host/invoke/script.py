"""Reading a script as lmp does, for a LAMMPS that does not know the /py styles.

Only the order of the lines is decided here. LAMMPS gets each line as it was written, and evaluates every
variable and condition. `Watch` takes the lines that concern a /py fix.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

from lmpcorr.errors import InputError, LmpcorrError
from lmpcorr.host import words
from lmpcorr.host.invoke.base import InvokeBase
from lmpcorr.host.invoke.watch import Watch

_ANSWER, _JUMP = "lmpcorr_answer", "lmpcorr_jump"
#: As in LAMMPS.
_MAX_DEPTH = 16
#: How many words of a command lmpcorr has to know.
_WORDS_NEEDED = {"fix": 4, "next": 2, "suffix": 4, "restart": 2, "unfix": 2, "uncompute": 2, "thermo_modify": 99}


@dataclass
class _File:
    """A script that is being read, and the index of its next line."""

    lines: list[str]
    position: int = 0
    #: The label that is being looked for.
    label: str | None = None


def _needed(before: list[str]) -> bool:
    """Return whether the next word tells what a command is about."""
    return not before or len(before) < _WORDS_NEEDED.get(before[0], 0)


class Script:
    """A reader of input that follows `include`, `jump`, `if` and `partition` itself."""

    def __init__(self, host: InvokeBase, watch: Watch) -> None:
        self._host, self._lammps, self._watch = host, host.lammps, watch
        self._files: list[_File] = []
        #: Whether a loop has run out, so that LAMMPS will skip the next jump.
        self._skips = False

    def _read(self, path: str) -> list[str]:
        """Return the commands of a file, which rank 0 reads."""

        def read() -> str:
            try:
                return os.fsdecode(Path(path).read_bytes())
            except OSError as error:
                raise InputError(f"cannot open the input script {path} ({error.strerror}); check its name") from None

        return list(words.logical_lines(self._host.ranks.on_root(read)))

    def file(self, path: str) -> None:
        """Run an input script."""
        if len(self._files) == _MAX_DEPTH:
            raise InputError(f"scripts include each other more than {_MAX_DEPTH} deep; use jump for a loop")
        self._files.append(file := _File(self._read(path)))
        try:
            while file.position < len(file.lines):
                file.position += 1
                self.command(file.lines[file.position - 1])
        finally:
            self._files.pop()
        if file.label:
            raise InputError(f"the script has no label {file.label}; add it, or correct the jump")

    def commands(self, text: str) -> None:
        """Run lines of input."""
        for line in words.logical_lines(text, joint=" "):
            self.command(line)

    def command(self, line: str) -> None:
        """Run one line, unless a jump is looking for its label."""
        text, streams = words.plain(line), self._lammps.streams
        if self._files and (label := self._files[-1].label):
            if [word.text for word in words.scan(text)[:2]] == ["label", label]:
                self._files[-1].label = None
            return
        outer, streams.line = streams.line, line
        try:
            self._carry_out(line, text)
        except LmpcorrError as error:
            self._host.report(error)
            raise
        finally:
            streams.line = outer

    def _carry_out(self, line: str, text: str) -> None:
        """Give a line to whoever runs it. `text` is the line as `words.plain` gives it."""
        try:
            head = [word.text for word in words.scan(words.substitute(text, self._lammps.value_of, _needed))]
        except InputError:
            # LAMMPS is about to say what is wrong.
            head = []
        name = head[0] if head else ""
        if name == "include" or (name == "jump" and self._files and not self._skips):
            found = words.split(self._expanded(line, text))
            if len(found) not in ((2,) if name == "include" else (2, 3)):
                raise InputError(f"write {'include FILE' if name == 'include' else 'jump FILE, or jump FILE LABEL'}")
            self.file(found[1]) if name == "include" else self._jump(*found[1:])
        elif name == "if" and "then" in head[2:]:
            self._run_if(self._expanded(line, text))
        elif name == "partition" and len(head) > 3:
            start = words.scan(text := self._expanded(line, text))[3].start
            if self._holds(f"{text[:start]} variable {_ANSWER} string 1"):
                self.command(text[start:])
        elif not self._watch.takes(head, lambda: self._expanded(line, text)):
            self._pass_on(line, text, head)

    def _pass_on(self, line: str, text: str, head: list[str]) -> None:
        """Have LAMMPS run a line, and keep track of its loops and jumps."""
        name = head[0] if head else ""
        # A jump among the commands of `run ... every` takes effect after the run.
        jumps = name == "run" and "every" in head and self._files and re.search(r"""["'\s]jump\s""", text)
        with self._watch.around(head) as forced:
            line = f"{text} pre yes" if forced else line
            line = re.sub(r"""(?<=["'\s])jump\s""", f"variable {_JUMP} index ", text) if jumps else line
            self._lammps.run("command", line)
            self._host.settle()
        if name in ("next", "jump"):
            self._skips = name == "next" and (self._skips or head[1] not in self._lammps.names("variable"))
        if jumps and (target := self._host.variables().get(_JUMP)):
            self._lammps.command(f"variable {_JUMP} delete")
            self._jump(*target.formula.split()[:2])

    def _expanded(self, line: str, text: str) -> str:
        """Return `text` with its variables replaced, and echo the line, as LAMMPS does not get it."""
        self._lammps.echo(line)
        if (expanded := self._lammps.expand(text)) != text:
            self._lammps.echo(expanded)
        return expanded

    def _jump(self, path: str, label: str | None = None) -> None:
        file = self._files[-1]
        file.lines, file.position, file.label = file.lines if path == "SELF" else self._read(path), 0, label

    def _holds(self, command: str) -> bool:
        """Run `command`, and return whether it has set the variable `_ANSWER` to 1."""
        with self._lammps.streams.hushed():
            self._lammps.command(f"variable {_ANSWER} string 0")
            self._lammps.command(command)
            return self._lammps.value_of(f"${{{_ANSWER}}}") == "1"

    def _run_if(self, text: str) -> None:
        """Carry out `if CONDITION then COMMANDS elif CONDITION COMMANDS else COMMANDS`."""
        found = words.scan(text)
        if len(found) < 4 or found[2].text != "then":
            raise InputError("write if CONDITION then COMMAND ..., with quotes around a condition that has spaces")
        branches = [[found[0], found[1]]]
        for word in found[3:]:
            if word.text in ("elif", "else"):
                branches.append([])
            branches[-1].append(word)
        for keyword, *rest in branches:
            conditions = rest[: keyword.text != "else"]
            if len(rest) == len(conditions):
                raise InputError(f"there is no command after {keyword.text}; add one, in quotes")
            quoted = [word.quote + word.text + word.quote for word in conditions]
            if all(self._holds(f"if {each} then 'variable {_ANSWER} string 1'") for each in quoted):
                for word in rest[len(conditions) :]:
                    self.command(word.text)
                return
