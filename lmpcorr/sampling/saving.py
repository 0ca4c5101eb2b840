"""Saving the state of a style that accumulates, and resuming from it."""

import dataclasses
import io
import json
import math
import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.errors import InputError, RunError, prefixed, size_text
from lmpcorr.formats import checkpoint
from lmpcorr.formats.checkpoint_files import CheckpointFiles
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.resources import limited_threads
from lmpcorr.sampling.arguments import Arguments, check_multiple
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.histories import History, gather, scatter
from lmpcorr.sampling.parts import Part

#: LAMMPS keeps a restart record whole on every rank, and its size in 32 bits.
HISTORY_LIMIT, _RECORD_LIMIT = 16 * 2**20, 2**30
_AFRESH = "add resume no to start afresh"


class Saver:
    """Writes the state of a fix's parts to checkpoints and restart files, and takes it up again in a later job."""

    def __init__(self, fix: Fix[Any], arguments: Arguments) -> None:
        self._fix, self._host, self._ranks, self._options = fix, fix.host, fix.ranks, arguments.settings
        interval, pattern = arguments.options["checkpoint"] or (0, "")
        check_multiple("N of checkpoint", interval, fix.plan.nevery)
        self._files = files = CheckpointFiles(pattern) if pattern else None
        self.files: list[str] = files.paths(0) if files else []
        if files:
            fix.ranks.on_root(files.check)
            if "*" in os.path.basename(pattern) and any(files.step_of(p) is not None for p in arguments.files):
                raise InputError(f"an output has the name of a checkpoint in {pattern}; give each its own file")
        wanted = arguments.options["resume"] == "yes" if arguments.options["resume"] else interval > 0
        fix.plan = dataclasses.replace(
            fix.plan, restartable=True, resumes=wanted, checkpoint=interval, keeps_all=len(self.files) == 1
        )
        #: From resuming to the first run: what the saved job had, and the last step whose output stays in the file.
        self._saved: State = {}

    def _settings(self) -> State:
        """Return all that must be the same in the job that resumes, by name."""
        fix, lammps = self._fix, self._host.lammps
        own = {
            "style": fix.style,
            "fix ID": fix.id,
            "units": lammps.units,
            "timestep size": lammps.timestep,
            "atom count": lammps.lmp.get_natoms(),
            "Nevery": fix.plan.nevery,
            "values": [str(value) for value in fix.plan.values],
        }
        return own | self._options | {name: value for part in fix.parts for name, value in part.settings().items()}

    def _parts(self) -> dict[str, Part]:
        """Return the parts by the names of their states. A name that comes again gets a number."""
        named: dict[str, Part] = {}
        for part in self._fix.parts:
            name = part.name or type(part).__name__
            named[f"{name} {len(named)}" if name in named else name] = part
        return named

    def _histories(self) -> list[History]:
        return [history for part in self._fix.parts for history in part.histories()]

    def start(self) -> bool:
        """Resume at the fix's definition, if that is wanted and possible, and return whether it has."""
        fix, file, step = self._fix, self._fix.outputs.file, self._host.lammps.step
        if not fix.plan.resumes or self._resume():
            return fix.plan.resumes
        if file and fix.id not in self._host.links() and self._ranks.on_root(lambda: file.set_aside(step)):
            fix.warn(
                f"there is nothing to resume from on step {step}, so the earlier {file.path} is kept as "
                f"{file.path}.old; to go on with it, define the same fix right after read_restart"
            )
        return False

    def _resume(self) -> bool:
        """Load this step's checkpoint, or else the restart file's record, and return whether there was one."""
        step, files = self._host.lammps.step, self._files
        path, steps, fault = self._ranks.on_root(lambda: files.find(step)) if files else (None, [], None)
        record = self._host.restart_record(self._fix.id, self._fix.style)
        if path and self._is_of_other_trajectory(path):
            other = f"the atoms are not where they were when {path} was written, so it may be of another trajectory"
            if record and checkpoint.read_head(io.BytesIO(record))[0] == step:
                path, other = None, f"{other}; the restart file is used in its place"
            self._fix.warn(other)
        if path:
            with prefixed(f"checkpoint {path}"):
                self._load(path, lambda: open(path, "rb"))  # noqa: SIM115
            if fault:
                self._fix.warn(f"passed over the {fault.split(';')[0]}")
            return True
        if fault:
            raise InputError(fault)
        saved_step = None
        if record:
            with prefixed("its record in the restart file"):
                saved_step = checkpoint.read_head(file := io.BytesIO(record))[0]
                checkpoint.verify(file)
                if saved_step == step:
                    self._load("the restart file", lambda: file)
                    return True
        if files and steps:
            shown = ", ".join(map(str, steps if len(steps) < 13 else [*steps[:3], "...", *steps[-8:]]))
            raise InputError(
                f"there is no checkpoint for step {step} in {files.pattern}, "
                f"only for step{'s' * (len(steps) > 1)} {shown}; read the restart file of such a step, or {_AFRESH}"
            )
        if record:
            self._fix.warn(
                f"starting afresh, as the restart file has its state of step {saved_step}, and this is step {step}"
            )
        elif record is not None and self._host.keeps_records:
            self._fix.warn(
                "starting afresh, as the restart file has the state of LAMMPS's own fix, which cannot be used"
            )
        elif record is not None and not files:
            self._fix.warn(
                f"starting afresh on step {step}: on the invoke route, restart files do not hold this fix's state; "
                "add checkpoint N FILE to carry it from job to job, or resume no to silence this"
            )
        elif files and record is not None:
            self._fix.log(f"starting afresh on step {step}, as there is no checkpoint {files.pattern} yet")
        return False

    def _configuration(self) -> list[float]:
        """Return a fingerprint of the positions: two numbers that differ by about 1 between unrelated ones."""
        natoms = max(self._host.lammps.lmp.get_natoms(), 1)
        total = Atoms(self._host.lammps).phases(max(1, round(natoms ** (1 / 3) / 4)))
        return (self._ranks.sum([total.real, total.imag]) / math.sqrt(3 * natoms)).tolist()

    def _is_of_other_trajectory(self, path: str) -> bool:
        """Return whether the checkpoint was written with the atoms at other positions than they have now."""

        def saved() -> list[float]:
            with open(path, "rb") as file:
                return checkpoint.unpack(checkpoint.read_state(file))["configuration"]

        return math.dist(self._ranks.on_root(saved), self._configuration()) > 0.02

    def _load(self, source: str, open_file: Callable[[], Any]) -> None:
        """Restore the fix and its parts from the file that rank 0 opens. `source` names it in the log."""
        fix, ranks, step = self._fix, self._ranks, self._host.lammps.step
        with open_file() if ranks.rank == 0 else nullcontext() as file:
            saved = checkpoint.unpack(ranks.broadcast(checkpoint.read_state(file) if file else b""))
            _check_settings(saved["settings"], self._settings())
            states = (
                saved["parts"] if "parts" in saved else checkpoint.parts_of_version_1(saved["state"], self._parts())
            )
            for name, part in self._parts().items():
                # A part that the saved job did not have begins from nothing.
                if name in states:
                    part.restore(states[name], saved["histories"] is not None)
            if saved["histories"] is not None:
                scatter(ranks, self._histories(), file)
        fix.next_sample, fix.timestep, fix.seconds = saved["next_sample"], saved["timestep"], saved["seconds"]
        fix.count = max(fix.count, 2 * fix.has_samples)
        if fields := saved["result"]:
            fix.latest = fix.outputs.record(**{name: _list_as_tuple(value) for name, value in fields.items()})
        # A state from before the first run lacks the sample of its own step, whose block is thus written again.
        last_kept = min(step, fix.next_sample - 1)
        self._saved = {
            "timestep": saved["settings"]["timestep size"],
            "header": saved["header"],
            "last kept": last_kept,
        }
        gap = "" if saved["histories"] is not None else ", without its per-atom history, so no lag spans this step"
        self._fix.log(f"resumed on step {step} from {source}{gap}")

    def begin(self) -> None:
        """Before the first run after resuming, check the timestep's size and take up the output files again."""
        saved, fix, now = self._saved, self._fix, self._host.lammps.timestep
        if saved and (before := saved["timestep"]) != now:
            raise RunError(
                f"it resumed from a job with the timestep size {before!r}, not {now!r}; keep that, or {_AFRESH}"
            )
        if saved:
            # Not at the definition, as an error may still come between that and the run.
            self._ranks.on_root(lambda: fix.outputs.resume(saved["last kept"], saved["header"], fix.latest))
        self._saved = {}

    def checkpoint(self) -> None:
        """Write the checkpoint of this step, if the fix has a file for it."""
        if files := self._files:
            self._save(lambda pieces: files.write(self._host.lammps.step, pieces))

    def record(self) -> bytes:
        """Return the state for a restart file, on rank 0. It is empty if it would be too large."""
        file = io.BytesIO()
        self._save(file.writelines, HISTORY_LIMIT)
        if self._ranks.any(file.tell() > _RECORD_LIMIT):
            self._fix.warn(
                f"its state is above {size_text(_RECORD_LIMIT)}, too large for a restart file; use checkpoint"
            )
            return b""
        return file.getvalue()

    def _save(self, write: Callable[[Iterable[bytes]], None], limit: float = float("inf")) -> None:
        """Pass the state to `write` on rank 0. The histories are left out if they are above `limit` bytes."""
        fix, ranks = self._fix, self._ranks
        with limited_threads():
            states = {name: part.state() for name, part in self._parts().items()}
            histories = self._histories()
            shapes = [[int(ranks.sum(len(history.keys))), *history.shape] for history in histories]
            nbytes = sum(8 * rows * (1 + times * values) for rows, times, values in shapes)
            if nbytes > limit and not self._files and fix.first_time("history"):
                self._fix.log(
                    f"its per-atom history ({size_text(nbytes)}) is above {size_text(limit)}, and is left out of "
                    "restart files; the averages stay unbiased, and checkpoint N FILE would keep it"
                )
            saved = {
                "settings": self._settings(),
                "next_sample": fix.next_sample,
                "timestep": fix.timestep,
                "seconds": fix.seconds,
                "configuration": self._configuration(),
                "header": self._saved.get("header") or (fix.outputs.file and fix.outputs.file.header),
                "result": fix.latest.fields() if fix.latest else None,
                "parts": states,
                "histories": shapes if nbytes <= limit else None,
            }
            with gather(ranks, histories if nbytes <= limit else []) as rows:
                pieces = checkpoint.pieces(self._host.lammps.step, saved, rows)
                failure = None
                try:
                    if ranks.rank == 0:
                        write(pieces)
                except RunError as error:
                    failure = str(error)
        if failure := ranks.on_root(lambda: failure):
            raise RunError(f"{failure}; the checkpoint before this one is kept")


def _list_as_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _check_settings(saved: State, now: State) -> None:
    """Raise an InputError if a saved setting differs from this job's.

    A setting that only one of them has is passed over: it may change, or is newer than the saved job.
    """

    def shown(value: Any) -> str:
        return " ".join(map(shown, value)) or "none" if isinstance(value, list) else str(value).replace("None", "none")

    now = json.loads(json.dumps(now))
    # The property comes first, as all else differs with it.
    for name, value in sorted(saved.items(), key=lambda item: item[0] != "property"):
        any_names = name == "values" and now[name] in (None, ["*"] * len(value or ()))
        if now.get(name, value) != value and not any_names:
            difference = f"has {name} {shown(value)}, and this job has {shown(now.get(name))}"
            if name.endswith("fingerprint"):
                difference = f"is of another set of atoms: the group's {name.removesuffix(' fingerprint')} differ"
            raise InputError(f"it {difference}; make them the same, or {_AFRESH}")
