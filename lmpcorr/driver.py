"""The /py fixes of one LAMMPS instance."""

from __future__ import annotations

import os
import re
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lmpcorr.core.arrays import check_choice
from lmpcorr.core.average import Mean
from lmpcorr.core.correlation.multitau import MultiTauCorrelation
from lmpcorr.core.correlation.vibrations import VelocityCorrelation
from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.lammps_names import check_group
from lmpcorr.core.records import Correlation, Values
from lmpcorr.errors import InputError, choices, prefixed
from lmpcorr.fixes import STYLES
from lmpcorr.host import words
from lmpcorr.host.calls import take_over
from lmpcorr.host.library import Library
from lmpcorr.host.routes import connect
from lmpcorr.sampling.claims import release_after
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.scheduled_fix import ScheduledFix

_drivers: weakref.WeakValueDictionary[int, Driver] = weakref.WeakValueDictionary()


def attach(lmp: Any, route: str | None = None) -> Driver:
    """Return the driver of a live `lammps.lammps` instance. Call it on all ranks of the instance.

    `route` is "invoke" or "plugin"; without it, LMPCORR_ROUTE or else the build decides.
    """
    lammps = Library(lmp)
    driver = _drivers.get(lammps.handle)
    if driver is None or driver._host.lammps.closed:
        driver = _drivers[lammps.handle] = Driver(lammps, route)
        # The driver has to live as long as the instance, whose fixes call into it.
        lmp._lmpcorr_driver = driver
        take_over(lmp, driver._host)
        release_after(lmp, "command", "commands_list", "commands_string", "file", "close")
        release_after(driver, "file", "unfix")
    elif route and route != driver.route:
        raise InputError(f"this instance is already attached by the {driver.route} route; leave out route=")
    return driver


class Driver:
    """Defines and removes /py fixes, and finds them by ID. `attach` makes it.

    Under MPI, call its methods on all ranks of the instance, between runs.
    """

    def __init__(self, lammps: Library, route: str | None) -> None:
        self._host = connect(lammps, self._define, list(STYLES), route)

    @property
    def route(self) -> str:
        """How it is attached: "plugin", through a compiled plugin, or "invoke", through LAMMPS's PYTHON package."""
        return self._host.route

    def __getitem__(self, id: str) -> Fix[Any]:
        links = self._host.links()
        if id not in links:
            raise InputError(f"there is no /py fix '{id}'; {choices(id, links) if links else 'define it first'}")
        fix = links[id].client
        assert isinstance(fix, Fix)
        return fix

    def __contains__(self, id: object) -> bool:
        return id in self._host.links()

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._host.links()))

    def fix(self, line: str) -> Fix[Any]:
        """Define a fix from `ID group style arguments...`, with quotes and variables as in a script."""
        self._check_idle()
        commands = [text for joined in words.logical_lines(line) if (text := words.uncommented(joined).strip())]
        if len(commands) != 1:
            raise InputError("give one fix command; end a line with & to continue it on the next")
        with prefixed(f"fix {commands[0].removeprefix('fix ').split()[0]}"):
            found = words.split(self._host.lammps.expand(commands[0]))
        return self._echo_and_define(found[1:] if found[:1] == ["fix"] and "/" not in "".join(found[2:3]) else found)

    def correlate(
        self, id: str, values: Sequence[str], nevery: int, nrepeat: int, nfreq: int, **keywords: Any
    ) -> Fix[Correlation]:
        """Correlate global values, such as ["c_p[4*6]", "v_x"], as LAMMPS's fix ave/correlate does.

        They are sampled every `nevery` steps, for `nrepeat` lags. The fix's `result` is new every `nfreq` steps.
        Keywords: type="auto"|"upper"|"lower"|"auto/upper"|"auto/lower"|"full"|"first", ave="one"|"running",
        mean="keep"|"subtract", prefactor=F, start=N, file=PATH, overwrite=True, checkpoint=(N, PATH).

        >>> fix = driver.correlate("SS", ["c_p[4*6]"], 5, 200, 1000, ave="running")
        >>> lmp.command("run 10000")
        >>> fix.result.integral()
        """
        return self._define_from_python(id, "ave/correlate/py", [nevery, nrepeat, nfreq, values], keywords)

    def correlate_long(
        self, id: str, values: Sequence[str], nevery: int, nfreq: int, **keywords: Any
    ) -> Fix[MultiTauCorrelation]:
        """Correlate global values over many decades of lags, with fix ave/correlate/long/py.

        They are sampled every `nevery` steps. The fix's `result` is new every `nfreq` steps.
        Keywords: type (as for `correlate`), nlen=16 lags in each of ncorr=20 levels, which are ncount=2 times apart,
        prefactor=F, start=N, file=PATH, overwrite=True, checkpoint=(N, PATH).

        >>> fix = driver.correlate_long("SS", ["c_p[4*6]"], 1, 10000)
        """
        return self._define_from_python(id, "ave/correlate/long/py", [nevery, nfreq, values], keywords)

    def correlate_atoms(
        self, id: str, values: Sequence[str], nevery: int, nrepeat: int, nfreq: int, **keywords: Any
    ) -> Fix[Correlation]:
        """Correlate per-atom values, such as ["vx", "c_pe"], and average over a group's atoms.

        They are sampled every `nevery` steps, for `nrepeat` lags. The fix's `result` is new every `nfreq` steps.
        Keywords: group="all", and type, ave, prefactor, start, file, overwrite and checkpoint as for `correlate`.

        >>> fix = driver.correlate_atoms("vf", ["vx", "fx"], 1, 100, 1000, type="upper", group="ions")
        """
        return self._define_from_python(id, "ave/correlate/atom/py", [nevery, nrepeat, nfreq, values], keywords)

    def vacf(self, id: str, nevery: int, group: str = "all") -> Fix[Values]:
        """Measure ⟨v(0)·v(t)⟩ from one origin, which is now, every `nevery` steps. `ave_vacf` has less noise.

        >>> driver.vacf("v", 10)
        """
        return self._define_from_python(id, "vacf/py", [nevery], {"group": group})

    def ave_vacf(self, id: str, nevery: int, nrepeat: int, nfreq: int, **keywords: Any) -> Fix[VelocityCorrelation]:
        """Measure the velocity autocorrelation function over all time origins, and the vibrational spectrum.

        It is sampled every `nevery` steps, for `nrepeat` lags. The fix's `result` is new every `nfreq` steps.
        Keywords: group="all", ave="one"|"running", weight="none"|"mass", per="atom"|"molecule",
        drift="keep"|"subtract", vdos=PATH, start=N, file=PATH, checkpoint=(N, PATH).

        >>> fix = driver.ave_vacf("v", 2, 500, 10000, ave="running")
        >>> lmp.command("run 10000")
        >>> fix.result.vdos().plot()
        """
        return self._define_from_python(id, "ave/vacf/py", [nevery, nrepeat, nfreq], keywords)

    def msd(self, id: str, nevery: int, nfreq: int, **keywords: Any) -> Fix[Correlation]:
        """Measure the mean squared displacement over all time origins, on lags that grow geometrically.

        It is sampled every `nevery` steps. The fix's `result` is new every `nfreq` steps.
        Keywords: group="all", per="atom"|"molecule", drift="keep"|"subtract", frame=GROUP, nlen, ncount and ncorr
        as for `correlate_long`, start=N, file=PATH, checkpoint=(N, PATH).

        >>> fix = driver.msd("m", 10, 10000, group="oxygen")
        """
        return self._define_from_python(id, "ave/msd/py", [nevery, nfreq], keywords)

    def average(self, id: str, values: Sequence[str], nevery: int, nfreq: int, **keywords: Any) -> Fix[Mean]:
        """Take weighted and periodic averages of global values, as PLUMED's AVERAGE does.

        They are sampled every `nevery` steps. The fix's `result` is new every `nfreq` steps.
        Keywords: periodic={POSITION: (LOW, HIGH)} with positions from 1, bias=[TEMPERATURE, "v_bias"],
        logweights=["v_w"], normalization="true"|"false"|"ndata", clear=N, start=N, file=PATH, checkpoint=(N, PATH).

        >>> fix = driver.average("a", ["v_phi"], 10, 1000, periodic={1: ("-pi", "pi")})
        """
        if isinstance(periodic := keywords.get("periodic"), Mapping):
            keywords["periodic"] = _as_words([["periodic", *entry] for entry in periodic.items()])[1:] or None
        if isinstance(keywords.get("normalization"), bool):
            keywords["normalization"] = str(keywords["normalization"]).lower()
        return self._define_from_python(id, "average/py", [nevery, nfreq, values], keywords)

    def transport(self, id: str, property: str, nevery: int, nfreq: int, **keywords: Any) -> Fix[Estimate]:
        """Estimate a transport coefficient in SI units (reduced in lj units), with its error and a verdict.

        `property` is "viscosity", "bulk", "thermal", "electrical", "diffusion", "mixture" or "dielectric".
        It is sampled every `nevery` steps. The fix's `result` is new every `nfreq` steps.
        Keywords: until=0.1 ends the run at that relative error, group="all", file=PATH for the report, series=PATH
        for the samples, temp=T|"c_ID", volume=V, tail=False, axes="xy", species=[GROUP, ...], flux=[VALUE, ...],
        per, drift, frame=GROUP, verbose=True, drive="auto"|F,
        modulus=PATH, spectrum=PATH, start=N, checkpoint=(N, PATH).

        >>> fix = driver.transport("eta", "viscosity", 5, 10000, until=0.1)
        >>> lmp.command("run 10000000")
        >>> fix.result.value, fix.result.error, fix.result.converged
        """
        if isinstance(groups := keywords.get("species"), list | tuple) and groups and not str(groups[0]).isdigit():
            keywords["species"] = [len(groups), *groups]
        return self._define_from_python(id, "transport/py", [property, nevery, nfreq], keywords)

    def checkpoint(self) -> None:
        """Write a checkpoint now, for every fix that has that keyword."""
        self._check_idle()
        for id, link in self._host.links().items():
            with prefixed(f"fix {id}"):
                link.checkpoint()

    def unfix(self, id: str) -> None:
        """Remove a fix. Its latest `result` stays."""
        self._check_idle()
        self._host.remove(self[id].id)

    def file(self, path: str | os.PathLike[str]) -> None:
        """Run an input script that may have /py lines."""
        self._check_idle()
        name = os.fspath(path)

        def check() -> None:
            if os.path.isdir(name) or not os.access(name, os.R_OK):
                raise InputError(f"cannot open the input script {name}; check its name and permissions")

        self._host.ranks.on_root(check)
        with self._host.attended():
            self._host.file(name)

    def _check_idle(self) -> None:
        if self._host.lammps.running:
            raise InputError("LAMMPS takes no commands during a run; do this before or after it")

    def _define_from_python(self, id: str, style: str, arguments: list[Any], keywords: dict[str, Any]) -> Fix[Any]:
        """Define a fix from a method's Python arguments and keywords."""
        self._check_idle()
        found = [id, keywords.pop("group", "all"), style, *_as_words(arguments)]
        for name, value in keywords.items():
            if name == "overwrite" and isinstance(value, bool):
                found += [name] * value
            elif value is not None:
                found += [name, *_as_words(value)]
        return self._echo_and_define([str(word) for word in found])

    def _echo_and_define(self, found: list[str]) -> Fix[Any]:
        """Echo the words of a fix command to the log, and define the fix."""
        self._host.lammps.echo(" ".join(["fix", *" ".join(found).split()]))
        return self._define(found)

    def _define(self, found: list[str]) -> Fix[Any]:
        """Define a fix from the words `ID group style arguments...`."""
        host = self._host
        if len(found) < 3:
            raise InputError(f"fix {' '.join(found)}: the command is too short; write ID group style arguments...")
        id, group, style, *arguments = found
        with prefixed(f"fix {id}"):
            if not re.fullmatch(r"\w{1,200}", id, re.ASCII) or id.startswith("lmpcorr_"):
                raise InputError("use an ID of letters, digits and underscores that does not begin with lmpcorr_")
            check_choice("style", style, list(STYLES))
            if not host.lammps.setting("box_exist"):
                raise InputError("there is no simulation box yet; define the fix after create_box or read_data")
            check_group(group, host.groups())
            if (earlier := host.fixes().get(id)) not in (None, style):
                raise InputError(f"this ID has the style {earlier}, not {style}; unfix it first, or take another")
            fix: ScheduledFix[Any] = ScheduledFix(host, id, group, STYLES[style], arguments)
            host.install(fix)
            host.lammps.fill(fix.plan.stores)
        return fix


def _as_words(value: Any) -> list[str]:
    """Return a Python value as words of a command."""
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, list | tuple):
        return [word for item in value for word in _as_words(item)]
    return [os.fspath(value) if isinstance(value, os.PathLike) else str(value)]
