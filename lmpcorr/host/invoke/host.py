"""One LAMMPS instance on the invoke route."""

import ctypes
import math
import re
import sys
import tempfile
from ctypes import c_char_p, c_int, c_void_p

from lmpcorr.core.arrays import Ints
from lmpcorr.core.heat_flux_support import HeatFlux
from lmpcorr.errors import InputError, SetupError
from lmpcorr.host.invoke.base import InvokeBase
from lmpcorr.host.invoke.chain import Chain
from lmpcorr.host.invoke.clock import Clock
from lmpcorr.host.invoke.layout import Layout
from lmpcorr.host.invoke.script import Script
from lmpcorr.host.invoke.watch import Watch
from lmpcorr.host.library import Library, view
from lmpcorr.host.plan import Group, Source, Variable, parse_variables
from lmpcorr.host.protocol import Client, Define


def _pair_styles(system: str) -> list[str]:
    """Return the pair style and the parts of a hybrid one, from the output of `info system`."""
    return " ".join(re.findall(r"^(?:Atoms +=.*style =|Pair style *[:=]|Hybrid sub-styles:)(.*)", system, re.M)).split()


class InvokeHost(InvokeBase):
    """A LAMMPS instance in which a chain of native fixes stands in for each /py fix."""

    route = "invoke"
    keeps_records = False

    def __init__(self, library: Library, define: Define, styles: list[str]) -> None:
        super().__init__(library, define, styles)
        self._watch = Watch(self)
        self._script = Script(self, self._watch)

    @staticmethod
    def check(library: Library) -> None:
        if not library.has_style("fix", "python/invoke"):
            raise SetupError("this LAMMPS lacks the PYTHON package")
        if hasattr(library.lmp.lib, "Py_GetVersion"):
            version = ctypes.PYFUNCTYPE(c_char_p)(("Py_GetVersion", library.lmp.lib))().decode()
            if version.split(".")[:2] != sys.version.split(".")[:2]:
                raise SetupError(f"this LAMMPS was built for Python {version.split()[0]}, not {sys.version.split()[0]}")

    def settle(self) -> None:
        for link in self._links.values():
            assert isinstance(link, Chain)
            link.catch_up()
        if self._time_left is not None:
            left, self._time_left = float(self.ranks.max(self._time_left)), None
            self.lammps.command(f"timer timeout {math.ceil(left) if left > 0 else 'off'}")
        if failure := self.failure:
            self.failure = None
            raise failure
        self.interrupts.check()

    def source(self, kind: str, name: str, nevery: int) -> Source | None:
        return self.inspector.source("compute" if kind == "c" else "fix", name, nevery)

    def _info(self, topic: str) -> str:
        """Return the output of LAMMPS's `info` command, as rank 0 has it."""
        with tempfile.TemporaryFile("w+", errors="replace") as file:
            self.lammps.command(f"info {topic} out overwrite /dev/fd/{file.fileno()}")
            file.seek(0)
            return self.ranks.on_root(file.read)

    def variables(self) -> dict[str, Variable]:
        return parse_variables(self._info("variables"))

    def groups(self) -> dict[str, Group]:
        found = re.findall(r"^Group\[ *(\d+)\]: +(\S+) +\((\w+)\)", self._info("groups"), re.M)
        return {name: Group(1 << int(index), kind == "dynamic") for index, name, kind in found}

    def _styles(self, topic: str) -> dict[str, tuple[str, str]]:
        """Return the style and the group of each of the `fixes` or `computes`, by ID."""
        found = re.findall(r"^\w+\[ *\d+\]: +(\S+), +style = (\S+), +group = (\S+)", self._info(topic), re.M)
        return {id: (style, group) for id, style, group in found}

    def fixes(self) -> dict[str, str]:
        ours = {id: link.client.style for id, link in self.links().items()}
        return {id: style for id, (style, _) in self._styles("fixes").items()} | ours

    def computes(self) -> dict[str, tuple[str, str]]:
        return self._styles("computes")

    def bonds(self) -> Ints | None:
        if self.ranks.size > 1 and self.lammps.count("nbonds") and isinstance(self.inspector, Layout):
            # Old versions crash on a rank that holds no bond.
            self.lammps.command("compute lmpcorr_bonds all property/atom nbonds")
            extract = self.lammps.function("extract_compute", c_void_p, c_char_p, c_int, c_int)
            held = view(extract(self.lammps.handle, b"lmpcorr_bonds", 1, 1), (self.lammps.setting("nlocal"),)).any()
            self.lammps.command("uncompute lmpcorr_bonds")
            if self.ranks.any(not held):
                return None
        return super().bonds()

    def thermo_temp(self) -> float | None:
        if hasattr(self.lammps.lmp.lib, "lammps_last_thermo"):
            return super().thermo_temp()
        return self.lammps.scalar(self._watch.temp_compute) if self._watch.temp_compute else None

    @property
    def replays(self) -> bool:
        return Clock(self.lammps).replays

    def pair_styles(self) -> list[str]:
        return _pair_styles(self._info("system"))

    def heat_flux(self) -> HeatFlux:
        system, fixes = self._info("system"), self.fixes().values()
        found = re.findall(r"^(Bond|Angle|Dihedral|Improper|Kspace)\b.*style = (\S+)", system, re.M)
        pairs = _pair_styles(system)
        return HeatFlux(
            styles={kind.lower(): style for kind, style in found} | {"pair": pairs[0] if pairs else "none"},
            pair_styles=[style for style in pairs if not style.startswith("hybrid")],
            # compute centroid/stress/atom would refuse these with an error.
            without_centroid=next((style for style in fixes if re.match(r"rigid(?!.*small)|cmap", style)), ""),
            outdated=self.lammps.lmp.version() < 20220300
            and any(re.match("shake|rattle|rigid", style) for style in fixes),
        )

    @property
    def in_setup(self) -> bool:
        return self.lammps.step == Clock(self.lammps).first.value

    def restart_record(self, id: str, style: str) -> bytes | None:
        return b"" if self.lammps.step and not Clock(self.lammps).has_run.value else None

    @property
    def last_step(self) -> int:
        return Clock(self.lammps).last.value

    def install(self, client: Client) -> None:
        with self.lammps.streams.hushed():
            if Chain.NO_ATOMS not in (groups := self.groups()):
                if len(groups) == 32:
                    raise InputError("the invoke route needs one of LAMMPS's 32 groups; delete one that is not used")
                self.lammps.command(f"group {Chain.NO_ATOMS} empty")
            earlier = self.links().get(client.id)
            assert earlier is None or isinstance(earlier, Chain)
            self._links[client.id] = Chain(self, client, earlier)

    def forget(self, id: str) -> None:
        chain = self._links[id]
        assert isinstance(chain, Chain)
        if not self.lammps.running:
            chain.dismantle()
            del self._links[id]

    remove = forget

    def command(self, line: str) -> None:
        self._script.command(line)

    def commands(self, text: str) -> None:
        self._script.commands(text)

    def file(self, path: str) -> None:
        self._script.file(path)
