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
from lmpcorr.core.records import Correlation, Values
from lmpcorr.errors import InputError, choices, prefixed
from lmpcorr.fixes import STYLES
from lmpcorr.host import words
from lmpcorr.host.calls import take_over
from lmpcorr.host.library import Library
from lmpcorr.host.routes import connect
from lmpcorr.sampling.fix import Fix

_drivers: weakref.WeakValueDictionary[int, Driver] = weakref.WeakValueDictionary()


def attach(lmp: Any, route: str | None = None) -> Driver:
    """The driver of a live `lammps.lammps` instance. Call it on all ranks of the instance.

    `route` is "invoke" or "plugin"; without it, LMPCORR_ROUTE or else the build decides.
    """
    lammps = Library(lmp)
    driver = _drivers.get(lammps.handle)
    if driver is None or driver._host.lammps.closed:
        driver = _drivers[lammps.handle] = Driver(lammps, route)
        # The driver has to live as long as the instance, whose fixes call into it.
        lmp._lmpcorr_driver = driver
        take_over(lmp, driver._host)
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
        return self._announced(found[1:] if found[:1] == ["fix"] and "/" not in "".join(found[2:3]) else found)

    def correlate(
        self, id: str, values: Sequence[str], nevery: int, nrepeat: int, nfreq: int, **keywords: Any
    ) -> Fix[Correlation]:
        """Define a fix ave/correlate/py."""
        return self._call(id, "ave/correlate/py", [nevery, nrepeat, nfreq, values], keywords)

    def correlate_long(
        self, id: str, values: Sequence[str], nevery: int, nfreq: int, **keywords: Any
    ) -> Fix[MultiTauCorrelation]:
        """Define a fix ave/correlate/long/py."""
        return self._call(id, "ave/correlate/long/py", [nevery, nfreq, values], keywords)

    def correlate_atoms(
        self, id: str, values: Sequence[str], nevery: int, nrepeat: int, nfreq: int, **keywords: Any
    ) -> Fix[Correlation]:
        """Define a fix ave/correlate/atom/py."""
        return self._call(id, "ave/correlate/atom/py", [nevery, nrepeat, nfreq, values], keywords)

    def vacf(self, id: str, nevery: int, group: str = "all") -> Fix[Values]:
        """Define a fix vacf/py."""
        return self._call(id, "vacf/py", [nevery], {"group": group})

    def ave_vacf(self, id: str, nevery: int, nrepeat: int, nfreq: int, **keywords: Any) -> Fix[VelocityCorrelation]:
        """Define a fix ave/vacf/py."""
        return self._call(id, "ave/vacf/py", [nevery, nrepeat, nfreq], keywords)

    def msd(self, id: str, nevery: int, nfreq: int, **keywords: Any) -> Fix[Correlation]:
        """Define a fix ave/msd/py."""
        return self._call(id, "ave/msd/py", [nevery, nfreq], keywords)

    def average(self, id: str, values: Sequence[str], nevery: int, nfreq: int, **keywords: Any) -> Fix[Mean]:
        """Define a fix average/py. `periodic` maps a value's position, from 1, to its bounds."""
        if isinstance(periodic := keywords.get("periodic"), Mapping):
            keywords["periodic"] = _spelled([["periodic", *entry] for entry in periodic.items()])[1:] or None
        if isinstance(keywords.get("normalization"), bool):
            keywords["normalization"] = str(keywords["normalization"]).lower()
        return self._call(id, "average/py", [nevery, nfreq, values], keywords)

    def transport(self, id: str, property: str, nevery: int, nfreq: int, **keywords: Any) -> Fix[Estimate]:
        """Define a fix transport/py. `species` may be a list of groups."""
        if isinstance(groups := keywords.get("species"), list | tuple) and groups and not str(groups[0]).isdigit():
            keywords["species"] = [len(groups), *groups]
        return self._call(id, "transport/py", [property, nevery, nfreq], keywords)

    def checkpoint(self) -> None:
        """Write a checkpoint now, for every fix that has that keyword."""
        self._check_idle()
        for id, link in self._host.links().items():
            with prefixed(f"fix {id}"):
                link.checkpoint()

    def unfix(self, id: str) -> None:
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

    def _call(self, id: str, style: str, arguments: list[Any], keywords: dict[str, Any]) -> Fix[Any]:
        self._check_idle()
        found = [id, keywords.pop("group", "all"), style, *_spelled(arguments)]
        for name, value in keywords.items():
            if name == "overwrite" and isinstance(value, bool):
                found += [name] * value
            elif value is not None:
                found += [name, *_spelled(value)]
        return self._announced([str(word) for word in found])

    def _announced(self, found: list[str]) -> Fix[Any]:
        self._host.lammps.echo(" ".join(["fix", *" ".join(found).split()]))
        return self._define(found)

    def _define(self, found: list[str]) -> Fix[Any]:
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
            check_choice("group", group, [name for name in host.groups() if not name.startswith("lmpcorr_")])
            if (earlier := host.fixes().get(id)) not in (None, style):
                raise InputError(f"this ID has the style {earlier}, not {style}; unfix it first, or take another")
            fix: Fix[Any] = Fix(host, id, group, STYLES[style], arguments)
            host.install(fix)
            host.lammps.fill(fix.plan.stores)
        return fix


def _spelled(value: Any) -> list[str]:
    """A Python value as words of a command."""
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, list | tuple):
        return [word for item in value for word in _spelled(item)]
    return [os.fspath(value) if isinstance(value, os.PathLike) else str(value)]
