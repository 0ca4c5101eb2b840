"""The invoke route: stock LAMMPS with the PYTHON package, and nothing compiled."""

import ctypes
import re
import sys
import tempfile
from functools import cached_property

from lmpcorr.errors import InputError
from lmpcorr.host.chain import Chain
from lmpcorr.host.layout import Clock, Layout
from lmpcorr.host.library import Library
from lmpcorr.host.protocol import Client, Group, Host, Source, Variable
from lmpcorr.host.script import Script

#: LAMMPS_NS::utils::logmesg(LAMMPS *, const std::string &). The name fixes the layout of the string.
_LOGMESG = "_ZN9LAMMPS_NS5utils7logmesgEPNS_6LAMMPSERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE"
#: The library does not tell whether a pair style is a many-body one, so these go by their names.
_MANY_BODY = re.compile(
    r"\b(adp|agni|airebo|atm|bop|comb3?|eam|edip|eim|extep|gw|hdnnp|kim|lcbop|local/density|meam|mgpt|mliap|nb3b|pace"
    r"|pod|polymorphic|quip|rann|reax|reaxff|rebo|rebomos|smatb|smtbq|snap|sw|tersoff|threebody|uf3|vashishta)\b"
)


class _String(ctypes.Structure):
    _fields_ = (("data", ctypes.c_char_p), ("size", ctypes.c_size_t), ("unused", ctypes.c_size_t * 2))


def obstacle(lammps: Library) -> str | None:
    """Why this LAMMPS cannot take the invoke route, if it cannot."""
    if not lammps.has_style("fix", "python/invoke"):
        return "this LAMMPS lacks the PYTHON package"
    if hasattr(lammps.lmp.lib, "Py_GetVersion"):
        version = ctypes.PYFUNCTYPE(ctypes.c_char_p)(("Py_GetVersion", lammps.lmp.lib))().decode()
        if version.split(".")[:2] != sys.version.split(".")[:2]:
            return f"this LAMMPS was built for Python {version.split()[0]}, not {sys.version.split()[0]}"
    return None


def parse_variables(text: str) -> dict[str, Variable]:
    """From the output of LAMMPS's `info variables`."""
    pattern = r"^Variable\[ *\d+\]: (\w+), +style = (\w+), +def = ?(.*)"
    return {name: Variable(style, rest.strip()) for name, style, rest in re.findall(pattern, text, re.M)}


class InvokeHost(Host):
    route = "invoke"
    keeps_records = False

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.lammps)

    def log(self, text: str) -> None:
        if self.ranks.rank:
            return
        line = f"{text}\n".encode(errors="replace")
        if hasattr(self.lammps.lmp.lib, _LOGMESG):
            # The `print` command is not allowed during a run.
            logmesg = self.lammps.lmp.lib[_LOGMESG]
            logmesg(ctypes.c_void_p(self.lammps.handle), ctypes.byref(_String(line, len(line))))
        else:
            print(text, flush=True)

    def source(self, kind: str, name: str) -> Source | None:
        return self.layout.source("compute" if kind == "c" else "fix", name)

    def _info(self, topic: str) -> str:
        with tempfile.TemporaryFile("w+", errors="replace") as file:
            self.lammps.command(f"info {topic} out overwrite /dev/fd/{file.fileno()}")
            file.seek(0)
            return self.ranks.on_root(file.read)

    def variables(self) -> dict[str, Variable]:
        return parse_variables(self._info("variables"))

    def groups(self) -> dict[str, Group]:
        found = re.findall(r"^Group\[ *(\d+)\]: +(\S+) +\((\w+)\)", self._info("groups"), re.M)
        return {name: Group(1 << int(index), kind == "dynamic") for index, name, kind in found}

    def fix_style(self, id: str) -> str | None:
        if link := self.links().get(id):
            return link.client.style
        if id not in self.lammps.names("fix"):
            return None
        return dict(re.findall(r"^Fix\[ *\d+\]: +(\w+), +style = (\S+),", self._info("fixes"), re.M))[id]

    def many_body(self) -> bool:
        styles = re.findall(r"^(?:Atoms +=|Pair style|Hybrid sub-styles).*", self._info("system"), re.M)
        return bool(_MANY_BODY.search(" ".join(styles)))

    def restart_record(self, id: str, style: str) -> bytes | None:
        return b"" if self.lammps.step and not Clock(self.lammps).has_run.value else None

    @property
    def last_step(self) -> int:
        return Clock(self.lammps).last_step.value

    def install(self, client: Client) -> None:
        groups = self.groups()
        if Chain.NO_ATOMS not in groups:
            if len(groups) == 32:
                raise InputError("the invoke route needs one of LAMMPS's 32 groups; delete one that is not used")
            self.lammps.command(f"group {Chain.NO_ATOMS} empty")
        earlier = self.links().get(client.id)
        assert earlier is None or isinstance(earlier, Chain)
        self._links[client.id] = Chain(self, self.layout, client, earlier)

    def forget(self, id: str) -> None:
        chain = self._links[id]
        assert isinstance(chain, Chain)
        if not self.lammps.running:
            chain.dismantle()
            del self._links[id]

    def remove(self, id: str) -> None:
        self.lammps.command(f"unfix {id}")
        self.forget(id)

    def file(self, path: str) -> None:
        Script(self).run(path)
