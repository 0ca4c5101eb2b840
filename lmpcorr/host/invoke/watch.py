"""What the commands of a script mean for the /py fixes. On the plugin route, LAMMPS sees to all this."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from lmpcorr.errors import InputError, prefixed
from lmpcorr.host import words
from lmpcorr.host.invoke.base import InvokeBase
from lmpcorr.host.invoke.chain import Chain, chains_of
from lmpcorr.host.invoke.trials import Trials
from lmpcorr.host.values import Resolver

#: The commands that change the step.
_RESETS = ("reset_timestep", "read_dump")
#: The commands that set up all fixes, and those that may name one.
_NEED_FIXES = ("run", "minimize", "rerun", "write_restart", "write_data", "write_dump", "velocity", "delete_atoms")
_NAME_FIXES = ("fix", "compute", "thermo_style", "dump")
#: The commands that leave the system as it is.
_IDLE = ("", "print", "variable", "next", "label", "thermo")
#: The commands that do not initialize LAMMPS.
_NO_INIT = (
    *_IDLE,
    *("jump", "echo", "log", "shell", "timer", "restart", "set", "group", "region", "timestep"),
    *("thermo_modify", "dump_modify", "fix_modify", "compute_modify", "pair_coeff", "neigh_modify"),
)


def suffix_in(flags: list[str]) -> bool:
    """Return whether the flags of lmp ask for the suffix py. The last such flag counts."""
    places = [i for i, flag in enumerate(flags) if flag in ("-sf", "-suffix")]
    return bool(places) and _names_py(flags[places[-1] + 1 :])


def _names_py(arguments: list[str]) -> bool:
    return "py" in (arguments[1:3] if arguments[:1] == ["hybrid"] else arguments[:1])


class Watch:
    """Follows the user's commands, and keeps the chains in step with them."""

    def __init__(self, host: InvokeBase) -> None:
        self._host, self._lammps = host, host.lammps
        # LAMMPS does not tell its suffix.
        self._suffix_py, self._suffix_on = suffix_in(getattr(host.lammps.lmp, "_lmpcorr_flags", [])), True
        self._restart_every = 0
        #: The compute that `thermo_modify temp` has named.
        self.temp_compute = ""
        #: The computes and fixes that were removed or defined anew since the last run.
        self._changed: set[str] = set()
        #: Whether a command may have changed the system since then.
        self._stale = True
        #: Whether a ring was turned off since the last setup.
        self._needs_setup = False
        self._warned: set[str] = set()
        #: For each suspended chain, the IDs of the fixes that came after it.
        self._suspended: dict[str, list[str]] = {}

    def takes(self, head: list[str], expanded: Callable[[], str]) -> bool:
        """Carry out a command if it defines or removes a /py fix, and return whether it does.

        `head` has its words, the first ones expanded.
        """
        host = self._host
        if head[:1] == ["unfix"] and len(head) == 2 and head[1] in host.links():
            expanded()
            host.remove(head[1])
            return True
        if head[:1] == ["compute"] and head[3:4] == ["heat/flux/py"]:
            raise InputError(
                f"compute {head[1]}: heat/flux/py needs the plugin route; use the PyPI wheel, or heat/flux"
            )
        if head[:1] != ["fix"] or len(head) < 4:
            return False
        id, style = head[1], head[3]
        # A native long fix keeps its sums in restart files, which ours cannot on this route.
        native = self._lammps.has_style("fix", style)
        if self._suffix_py and self._suffix_on and f"{style}/py" in host.styles and not (native and "long" in style):
            style += "/py"
        if not style.endswith("/py"):
            if link := host.links().get(id):
                raise InputError(f"fix {id} has the style {link.client.style}; unfix it first")
            if not native and (meant := host.meant_style(style)):
                raise InputError(f"fix {id}: unknown style '{style}'; did you mean {meant}?")
            return False
        with prefixed(f"fix {id}"):
            found = words.split(expanded())
        self._restore([other for other in self._suspended if any(f"f_{other}" in word for word in found)])
        host.define([*found[1:3], style, *found[4:]])
        self._suspended.pop(id, None)
        if self._restart_every:
            self._warn_of_lost_state()
        return True

    @contextmanager
    def around(self, head: list[str]) -> Iterator[bool]:
        """Wrap a command that LAMMPS carries out. Yield whether it is a run that must not skip its setup."""
        name, *arguments = head or [""]
        if name in _NEED_FIXES or name in _NAME_FIXES:
            text = " ".join(arguments)
            self._restore([id for id in self._suspended if name in _NEED_FIXES or f"f_{id}" in text])
        self._before(name, arguments)
        self._stale = name != "run" and (self._stale or name not in _IDLE)
        step = self._lammps.step
        if name not in (*_RESETS, "replicate"):
            chains = [] if name in _NO_INIT else chains_of(self._host)
            plain = name == "run" and "every" not in arguments
            forced = self._buffer(chains, name, arguments if plain else [])
            with ExitStack() as stack:
                for chain in chains if plain else ():
                    stack.enter_context(chain.watched())
                yield forced
            for chain in chains_of(self._host) if name in ("run", "rerun") else ():
                chain.end(step)
            return
        chains = chains_of(self._host)
        for chain in chains:
            chain.flush()
            # LAMMPS refuses these commands while some of a chain's fixes are defined. Old versions allow a reset.
            if not chain.suspended and (name == "replicate" or isinstance(self._host.inspector, Trials)):
                fixes = self._lammps.names("fix")
                self._suspended[chain.client.id] = fixes[fixes.index(chain.client.id) + 1 :]
                chain.suspend()
        try:
            yield False
        finally:
            # A new chain has zeros in f_ID until its next output, so one that had an output waits for a run.
            self._restore([chain.client.id for chain in chains if not chain.has_output])
            for chain in chains:
                chain.displace(step)
                if chain.displaced and not chain.client.has_samples and not chain.suspended:
                    chain.build()

    def _buffer(self, chains: list[Chain], name: str, run: list[str]) -> bool:
        """Turn the rings on or off, and return whether a `pre no` has to be overruled.

        `run` has the arguments of a run with a single setup.
        """
        skips = bool(re.search(r"\bpre (?!yes|on|true|1)", " ".join(run)))
        if (rings := [chain for chain in chains if chain.has_ring]) and not skips:
            steps = self._steps_of(run[0]) - self._lammps.step * ("upto" in run) if run else 0
            for chain in rings:
                self._needs_setup |= chain.buffers
                chain.buffer(steps)
        forced = skips and (self._needs_setup or any(chain.variables_moved for chain in chains))
        self._needs_setup &= name not in ("run", "minimize", "rerun")
        return forced

    def _steps_of(self, word: str) -> int:
        """Return the steps of a run: 0 unless `word` is a number, or a variable that gives the same each time."""
        variable = self._host.variables().get(word.strip("${}")) if word.startswith("$") else None
        if variable and (variable.style == "index" or re.fullmatch(r"[-+*/^.e\d ()]+", variable.formula)):
            word = self._lammps.value_of(word)
        return int(word) if re.fullmatch("[0-9]{1,18}", word) else 0

    def _restore(self, ids: list[str]) -> None:
        """Put suspended chains back into LAMMPS, and warn if that changes the order of the fixes."""
        for chain in chains_of(self._host) if ids else ():
            id = chain.client.id
            if id in ids and chain.suspended:
                others = set(self._lammps.names("fix")) - set(self._host.links())
                passed = [
                    other for other in self._suspended[id] if other in others and not other.startswith("lmpcorr_")
                ]
                chain.build()
                if passed:
                    self._host.warn(
                        f"fix {id} now comes after fix {', '.join(passed)} within a step; "
                        "if their order matters, define them after reset_timestep and replicate"
                    )
        for id in ids:
            self._suspended.pop(id, None)

    def _before(self, name: str, arguments: list[str]) -> None:
        """Make the checks, and take the notes, that are due before a command."""
        host = self._host
        if name in ("uncompute", "unfix", "fix"):
            self._changed.update(arguments[:1])
        elif name in ("run", "rerun"):
            if re.search(r"\bfix\s+\S+\s+\S+\s+\S+/py\b", " ".join(arguments)):
                raise InputError("on the invoke route, `run ... every` cannot define a /py fix; write a loop with jump")
            for chain in chains_of(host):
                with prefixed(f"fix {chain.client.id}"):
                    chain.check_order()
                    plan, resolver = chain.client.plan, Resolver(host, chain.client.id, chain.client.plan.nevery)
                    for values, check in (
                        (plan.values, resolver.global_values),
                        (plan.atom_values, resolver.atom_values),
                    ):
                        check([str(value) for value in values if value.kind and value.name in self._changed])
                    if self._stale:
                        chain.client.look()
            self._changed.clear()
        elif name in ("thermo_style", "clear"):
            self.temp_compute = ""
        elif name == "thermo_modify" and "temp" in arguments[:-1]:
            self.temp_compute = arguments[arguments.index("temp") + 1]
        if name == "clear":
            for id in list(host.links()):
                host.remove(id)
        elif name == "reset_atom_ids" or [name, *arguments[:1]] == ["reset_atoms", "id"]:
            for id, link in host.links().items():
                if link.client.plan.follows_ids:
                    raise InputError(f"fix {id}: {name} would mix up the atom IDs that it stores; unfix it first")
        elif name == "write_restart":
            for link in host.links().values():
                host.checkpoint_or_warn(link)
            self._warn_of_lost_state()
        elif name == "restart" and arguments:
            self._restart_every = int(arguments[0]) if re.fullmatch("[0-9]+", arguments[0]) else 0
            if arguments[0] != "0":
                self._warn_of_lost_state()
        elif name == "suffix" and arguments:
            self._suffix_on = arguments[0] not in ("off", "no", "false")
            if arguments[0] not in ("on", "yes", "true", "off", "no", "false"):
                self._suffix_py = _names_py(arguments)

    def _warn_of_lost_state(self) -> None:
        """Warn once of each fix that could not resume from the restart files that are being written."""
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
