"""The base of the styles that accumulate: saving their state, and resuming from it."""

import dataclasses
import io
import json
import math
import os
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.errors import InputError, RunError, prefixed, size_text
from lmpcorr.fixes.arguments import Arguments, Keyword, check_multiple, choice
from lmpcorr.fixes.base import Fix, R
from lmpcorr.fixes.histories import History, gather, scatter
from lmpcorr.formats import checkpoint
from lmpcorr.formats.generations import Generations
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.resources import limited_threads

#: LAMMPS keeps a restart record whole on every rank, and its size in 32 bits.
HISTORY_LIMIT, _RECORD_LIMIT = 16 * 2**20, 2**30
_KEYWORDS = {
    "checkpoint": Keyword(lambda arguments, name: (arguments.integer("N of checkpoint"), arguments.path(name))),
    "resume": Keyword(choice("yes", "no").read),
}
#: These keywords do not bear on what is accumulated, so they may change from job to job.
_FREE = {"file", "overwrite", "format", "title1", "title2", "title3", "vdos", "series", "until", *_KEYWORDS}
_AFRESH = "add resume no to start afresh"


class Accumulating(Fix[R]):
    #: The class of its results.
    record_type: type[R]
    #: Whether it resumes by default when it has no `checkpoint`.
    resumes = True
    _generations: Generations | None = None
    #: From resuming to the first run, the timestep's size and the file's header that the saved job had.
    _saved_timestep: float | None = None
    _saved_header: str | None = None

    @abstractmethod
    def _state(self) -> State:
        """All that has been accumulated, summed over the ranks, apart from `_histories`."""

    @abstractmethod
    def _restore(self, state: State, with_histories: bool) -> None:
        """Take up a state. If the histories are to follow, make room for them; else mark a gap."""

    def _histories(self) -> list[History]:
        """What is kept for each atom or molecule."""
        return []

    def _settings(self) -> State:
        """What must be the same in the job that resumes, under the names that an error gives."""
        lammps, plan = self._host.lammps, self.plan
        return {
            "style": self.style,
            "fix ID": self.id,
            "units": lammps.units,
            "timestep size": lammps.timestep,
            "atom count": lammps.lmp.get_natoms(),
            "Nevery": plan.nevery,
            "Nfreq": plan.nfreq,
            "values": [str(value) for value in plan.values],
            **{name: value for name, value in self._options.items() if name not in _FREE},
        }

    def _read_options(self, arguments: Arguments, nevery: int, own: dict[str, Keyword]) -> dict[str, Any]:
        self._options = options = arguments.keywords(own | _KEYWORDS)
        paths = [options.get(name) for name in ("file", "vdos", "series")]
        if options["checkpoint"]:
            interval, pattern = options["checkpoint"]
            check_multiple("N of checkpoint", interval, nevery)
            self._generations = Generations(pattern)
            self._ranks.on_root(self._generations.check)
            paths += self._generations.paths(0)
            if "*" in os.path.basename(pattern) and any(
                path and self._generations.step_of(path) is not None for path in paths[:3]
            ):
                raise InputError(f"an output has the name of a checkpoint in {pattern}; give each its own file")
        self._check_files(*paths)
        return options

    def _start(self) -> None:
        options = self._options
        interval = options["checkpoint"][0] if options["checkpoint"] else 0
        wanted = options["resume"] == "yes" if options["resume"] else self.resumes or interval > 0
        keeps_all = bool(self._generations and len(self._generations.paths(0)) == 1)
        self.plan = dataclasses.replace(
            self.plan, restartable=True, resumes=wanted, checkpoint=interval, keeps_all=keeps_all
        )
        with limited_threads():
            if wanted and self._resume():
                return
        file, step = self._file, self._host.lammps.step
        if wanted and file and self.id not in self._host.links() and self._ranks.on_root(lambda: file.set_aside(step)):
            self._warn(
                f"there is nothing to resume from on step {step}, so the earlier {file.path} is kept as "
                f"{file.path}.old; to go on with it, define the same fix right after read_restart"
            )
        super()._start()

    def _resume(self) -> bool:
        step, generations = self._host.lammps.step, self._generations
        path, steps, fault = self._ranks.on_root(lambda: generations.find(step)) if generations else (None, [], None)
        record = self._host.restart_record(self.id, self.style)
        if path and self._is_foreign(path):
            other = f"the atoms are not where they were when {path} was written, so it may be of another trajectory"
            if record and checkpoint.read_head(io.BytesIO(record))[0] == step:
                path, other = None, f"{other}; the restart file is used in its place"
            self._warn(other)
        if path:
            with prefixed(f"checkpoint {path}"):
                self._load(path, lambda: open(path, "rb"))  # noqa: SIM115
            if fault:
                self._warn(f"passed over the {fault.split(';')[0]}")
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
        if generations and steps:
            shown = ", ".join(map(str, steps if len(steps) < 13 else [*steps[:3], "...", *steps[-8:]]))
            raise InputError(
                f"there is no checkpoint for step {step} in {generations.pattern}, "
                f"only for step{'s' * (len(steps) > 1)} {shown}; read the restart file of such a step, or {_AFRESH}"
            )
        if record:
            self._warn(
                f"starting afresh, as the restart file has its state of step {saved_step}, and this is step {step}"
            )
        elif record is not None and self._host.keeps_records:
            self._warn("starting afresh, as the restart file has the state of LAMMPS's own fix, which cannot be used")
        elif record is not None and not generations:
            self._warn(
                f"starting afresh on step {step}: on the invoke route, restart files do not hold this fix's state; "
                "add checkpoint N FILE to carry it from job to job, or resume no to silence this"
            )
        elif generations and record is not None:
            self._log(f"starting afresh on step {step}, as there is no checkpoint {generations.pattern} yet")
        return False

    def _configuration(self) -> list[float]:
        """Two numbers that differ by about 1 between unrelated configurations."""
        natoms = max(self._host.lammps.lmp.get_natoms(), 1)
        total = Atoms(self._host.lammps).phases(max(1, round(natoms ** (1 / 3) / 4)))
        return (self._ranks.sum([total.real, total.imag]) / math.sqrt(3 * natoms)).tolist()

    def _is_foreign(self, path: str) -> bool:
        def saved() -> list[float]:
            with open(path, "rb") as file:
                return checkpoint.unpack(checkpoint.read_state(file))["configuration"]

        return math.dist(self._ranks.on_root(saved), self._configuration()) > 0.02

    def _load(self, source: str, open_file: Callable[[], Any]) -> None:
        ranks, step = self._ranks, self._host.lammps.step
        with open_file() if ranks.rank == 0 else nullcontext() as file:
            saved = checkpoint.unpack(ranks.broadcast(checkpoint.read_state(file) if file else b""))
            settings = self._settings()
            if settings.get("ave") != "one":
                # Without windows, Nfreq only says how often the sums are written.
                saved["settings"].pop("Nfreq")
            if self.style == "ave/correlate/long/py" and len(saved["settings"]["values"]) == len(settings["values"]):
                # As LAMMPS's own fix, which does not know the names.
                saved["settings"].pop("values")
            _compare(saved["settings"], settings)
            self._restore(saved["state"], saved["histories"] is not None)
            if saved["histories"] is not None:
                scatter(ranks, self._histories(), file)
        self.next_sample, self._timestep, self._seconds = saved["next_sample"], saved["timestep"], saved["seconds"]
        self._saved_timestep = saved["settings"]["timestep size"]
        if fields := saved["result"]:
            self._result = self.record_type(**{name: _frozen(value) for name, value in fields.items()})
        self._saved_header, self._resumed_on = saved["header"], step
        gap = "" if saved["histories"] is not None else ", without its per-atom history, so no lag spans this step"
        self._log(f"resumed on step {step} from {source}{gap}")

    def _resume_files(self, step: int) -> None:
        if self._file:
            self._file.resume(step, self._saved_header, self._block(self._result) if self._result else "")
        if self._result:
            self._replace_files(self._result)

    def begin(self) -> None:
        saved, now = self._saved_timestep, self._host.lammps.timestep
        if saved is not None and saved != now:
            raise RunError(
                f"it resumed from a job with the timestep size {saved!r}, not {now!r}; keep that, or {_AFRESH}"
            )
        if saved is not None:
            # Not at the definition, as an error may still come between that and the run.
            self._ranks.on_root(lambda: self._resume_files(self._resumed_on))
        self._saved_timestep = self._saved_header = None
        super().begin()

    def checkpoint(self) -> None:
        if generations := self._generations:
            self._save(lambda pieces: generations.write(self._host.lammps.step, pieces))

    def record(self) -> bytes:
        file = io.BytesIO()
        self._save(file.writelines, HISTORY_LIMIT)
        if self._ranks.any(file.tell() > _RECORD_LIMIT):
            self._warn(f"its state is above {size_text(_RECORD_LIMIT)}, too large for a restart file; use checkpoint")
            return b""
        return file.getvalue()

    def _save(self, write: Callable[[Iterable[bytes]], None], limit: float = float("inf")) -> None:
        ranks = self._ranks
        with limited_threads():
            state, histories = self._state(), self._histories()
            shapes = [[int(ranks.sum(len(history.keys))), *history.shape] for history in histories]
            nbytes = sum(8 * rows * (1 + times * values) for rows, times, values in shapes)
            if nbytes > limit and not self._generations and "history" not in self._warned:
                self._warned.add("history")
                self._log(
                    f"its per-atom history ({size_text(nbytes)}) is above {size_text(limit)}, and is left out of "
                    "restart files; the averages stay unbiased, and checkpoint N FILE would keep it"
                )
            saved = {
                "settings": self._settings(),
                "next_sample": self.next_sample,
                "timestep": self._timestep,
                "seconds": self._seconds,
                "configuration": self._configuration(),
                "header": self._saved_header or (self._file.header if self._file else None),
                "result": vars(self._result) if self._result else None,
                "state": state,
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


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _compare(saved: State, now: State) -> None:
    def shown(value: Any) -> str:
        return " ".join(map(shown, value)) or "none" if isinstance(value, list) else str(value).replace("None", "none")

    now = json.loads(json.dumps(now))
    for name, value in saved.items():
        if now.get(name) != value:
            difference = f"has {name} {shown(value)}, and this job has {shown(now.get(name))}"
            if name.endswith("fingerprint"):
                difference = f"is of another set of atoms: the group's {name.removesuffix(' fingerprint')} differ"
            raise InputError(f"it {difference}; make them the same, or {_AFRESH}")
