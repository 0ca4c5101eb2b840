"""The native fixes that stand in for one /py fix on the invoke route.

In the order in which LAMMPS calls them:

1. A `Sampler` and `ave/atom` take the sample. They must be native, because pressure and per-atom energy are
   tallied only on steps that were booked ahead.
2. `external` has the only callback that LAMMPS makes in the setup of every run. It comes on each step too, and
   is off during a run whose end lmpcorr will see.
3. `python/invoke` calls back at the end of each sampled step, or of each block.
4. `ave/time` carries the user's ID, and copies the output, through a `compute slice` for each column.
5. `halt` ends the run for `until`.

Under Kokkos, `external` would have all atoms copied from the device on every step. There `print` takes the place
of 2 and 3, and a run's beginning is noticed on its first sampled step.
"""

from __future__ import annotations

import ctypes
import itertools
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_void_p

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.lammps_names import helper_id
from lmpcorr.errors import RunError
from lmpcorr.host.callbacks import shielded
from lmpcorr.host.drive import is_drive
from lmpcorr.host.invoke.base import InvokeBase
from lmpcorr.host.invoke.clock import Callback, Clock
from lmpcorr.host.invoke.drive import CallbackDrive
from lmpcorr.host.invoke.ring import block_of
from lmpcorr.host.invoke.sampler import Sampler
from lmpcorr.host.invoke.stage import Stage
from lmpcorr.host.library import rows_view
from lmpcorr.host.plan import Plan, Staged
from lmpcorr.host.protocol import Client, Link, missed_steps, reset_error

_PERATOM, _ARRAY = 1, 2
_MINIMIZING = 2
_serial = itertools.count()
#: A callback that does nothing, without Python.
_NOTHING = ctypes.cast(ctypes.CDLL(None).abs, Callback)


def _links_of(plan: Plan) -> tuple[object, ...]:
    """Return what decides which native fixes a plan's chain has."""
    fixes = [line for line in plan.helpers if line.startswith("fix")]
    return (
        bool(plan.values),
        any(value.kind for value in plan.atom_values),
        fixes,
        plan.halts,
        not block_of(plan, Link.BLOCK),
    )


class Chain(Link):
    """The native fixes that stand in for one /py fix, and the callbacks that they make."""

    #: fix external adds its forces to its group, so it gets this empty one.
    NO_ATOMS = "lmpcorr_none"
    _host: InvokeBase
    drive: CallbackDrive | None

    def __init__(self, host: InvokeBase, client: Client, earlier: Chain | None) -> None:
        super().__init__(host, client)
        self._clock = clock = Clock(host.lammps)
        self._step, self._first, self._interrupts = clock.step, clock.first, host.interrupts
        #: The last step that a callback came on, and how many later ones may have passed without one.
        self._seen, self._unseen_steps = clock.step.value, 0.0
        self._run: int | None = None
        self._idle = self._minimizing = self._halting = self.has_output = self._displaced = False
        #: Whether its fixes are out of LAMMPS for the time being.
        self.suspended = False
        self._count, self._checkpoint = 0, client.plan.checkpoint
        self._next, self._due = client.next_sample, client.due()
        self._extract_fix = host.lammps.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)
        self._function = f"_lmpcorr_step_{next(_serial)}"
        self._on_step = shielded(self._on_end_of_step, self._fail)
        self._callback = Callback(shielded(self._on_force, self._fail))
        self._set_callback = host.lammps.function("set_fix_external_callback", None, c_char_p, Callback, c_void_p)
        #: Whether the run's end will be seen, and whether the callback of fix external is off for it.
        self._watched = self._callback_muted = False
        self._block = block_of(client.plan, self.capacity) if host.may_buffer else 0
        if staging := client.plan.staging:
            self._stage = Stage(host.lammps, host.groups()[client.group].bit, staging, client.plan.atom_values)
        self._parts: list[tuple[str, str]] = []
        if earlier:
            # A fix that is defined again keeps its place in LAMMPS's order, unless its chain has other links.
            earlier.dismantle(keep_fixes=_links_of(earlier.client.plan) == _links_of(client.plan))
        try:
            for command in client.plan.helpers:
                if is_drive(command):
                    self.drive = CallbackDrive(host, command, self._fail)
                else:
                    self._add(command)
            self._nhelpers = len(self._parts)
            self.build()
        except BaseException:
            self.dismantle()
            raise

    def _id(self, role: str) -> str:
        return helper_id(self.client.id, role)

    def _add(self, command: str) -> None:
        """Define a compute, fix or variable, and note it for removal."""
        category, id = command.split(maxsplit=2)[:2]
        self._lammps.command(command)
        self._parts.append((category, id))

    def build(self) -> None:
        """Put its fixes into LAMMPS, in place of those that it has there."""
        plan, id = self.client.plan, self._id
        self._remove(self._nhelpers, keep_fixes=True)
        if self.drive:
            self.drive.build(self._add, self.NO_ATOMS, plan.nevery, lambda: self.alive)
        self._sampler = Sampler(self._lammps, plan, self.capacity, self._block, id, self._add)
        every = f"{plan.nevery} 1 {plan.nevery}"
        if words := [str(value) for value in plan.atom_values if value.kind]:
            # With a single value the fix would serve a vector, not an array.
            self._add(f"fix {id('atoms')} {self.client.group} ave/atom {every} {' '.join(words)} vx")
        self._add_callbacks()
        store, self._fill = self._host.inspector.store(id("output"), math.prod(plan.shape), self._add)
        if len(plan.shape) == 2:
            rows, ncolumns = plan.shape
            for j in range(ncolumns):
                self._add(f"compute {id(f'c{j}')} all slice {j * rows + 1} {(j + 1) * rows + 1} 1 {store}")
            inputs = " ".join(f"c_{id(f'c{j}')}" for j in range(ncolumns)) + " mode vector"
        else:
            inputs = " ".join(f"{store}[{i + 1}]" for i in range(math.prod(plan.shape)))
        self._add(f"fix {self.client.id} all ave/time {plan.nfreq} 1 {plan.nfreq} {inputs}")
        if plan.halts:
            self._add(f"variable {id('flag')} string 0")
            self._add(f"variable {id('halt')} equal v_{id('flag')}")
            self._add(f"fix {id('halt')} all halt {plan.nfreq} v_{id('halt')} > 0 error continue message no")
        self._fill(self.client.output().ravel(order="F"))
        self.suspended = False

    def _add_callbacks(self) -> None:
        id, lammps, nevery = self._id, self._lammps, self.client.plan.nevery
        if self._host.kokkos:
            setattr(sys.modules["__main__"], self._function, lambda: self._on_step(None) or 0.0)
            self._add(f"variable {id('call')} python {self._function}")
            self._add(f"python {self._function} return v_{id('call')} format f exists")
            self._add(f'fix {id("step")} all print {nevery} "${{{id("call")}}}" screen no')
            return
        setattr(sys.modules["__main__"], self._function, self._on_step)
        self._add(f"fix {id('output')} {self.NO_ATOMS} external pf/callback 1 {2**31 - 1}")
        lammps.command(f"fix_modify {id('output')} energy no virial no")
        self._mute_callback(False)
        self._add(self._invoke())

    def _mute_callback(self, muted: bool) -> None:
        """Turn the callback of fix external off, or on again."""
        # fix external passes further arguments, which a C callback is free to ignore. The last must not be NULL.
        handle, self._callback_muted = self._lammps.handle, muted
        self._set_callback(handle, self._id("output").encode(), _NOTHING if muted else self._callback, handle)

    @property
    def has_ring(self) -> bool:
        """Whether the chain has a `Ring` in LAMMPS, be it on or off."""
        return self._sampler.ring is not None and not self.suspended

    @property
    def buffers(self) -> bool:
        """Whether the ring is on."""
        return self._sampler.samples_per_read > 1

    def buffer(self, steps: int) -> None:
        """Turn the ring on for a run of so many steps if that is long enough, and else off."""
        before = self._sampler.samples_per_read
        with self._lammps.streams.hushed():
            self._sampler.expect(steps)
            if self._sampler.samples_per_read != before:
                self._lammps.command(self._invoke())

    def _invoke(self) -> str:
        """Return the command for fix python/invoke, and set `_stride` to the steps between its calls."""
        self._stride = self._sampler.samples_per_read * self.client.plan.nevery
        return f"fix {self._id('step')} all python/invoke {self._stride} end_of_step {self._function}"

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Wrap a run that has a single setup, during which the callback of fix external may be turned off."""
        self._watched = True
        try:
            yield
        finally:
            self._watched = False
            if self._callback_muted:
                self._mute_callback(False)
                self._seen = self._step.value

    def catch_up(self) -> None:
        """Hand over the samples that are left in the ring, right after a run that has ended in good order."""
        if self._watched and self.buffers and self._next <= self._step.value and not self._host.failure:
            self._sample(self._step.value)
            self.flush()

    def _remove(self, first: int, keep_fixes: bool) -> None:
        """Remove the chain's computes and fixes from the index `first` on.

        Variables stay: deleting one upsets LAMMPS's cache of vector variables.
        """
        present = {category: set(self._lammps.names(category)) for category in ("compute", "fix")}
        for category, id in reversed(self._parts[first:]):
            if id in present.get(category, ()) and not (keep_fixes and category == "fix"):
                self._lammps.command(f"un{category} {id}")
        del self._parts[first:]

    def suspend(self) -> None:
        """Take out the fixes that would make LAMMPS refuse a command. `build` puts them back."""
        self._remove(self._nhelpers, keep_fixes=False)
        self.suspended = True

    def dismantle(self, keep_fixes: bool = False) -> None:
        """Remove the chain from LAMMPS. With `keep_fixes` its fixes stay, for a new chain to replace in place."""
        if not self.alive:
            # The ID may belong to another fix by now.
            self._parts = [part for part in self._parts if part != ("fix", self.client.id)]
        self._remove(0, keep_fixes)
        vars(sys.modules["__main__"]).pop(self._function, None)
        if self.drive:
            self.drive.dismantle()

    @property
    def alive(self) -> bool:
        if self.suspended or self._idle:
            return self.suspended
        return (self._id("step"), self.client.id) in itertools.pairwise(self._lammps.names("fix"))

    @property
    def displaced(self) -> bool:
        return self._displaced

    def displace(self, before: int) -> None:
        """Take note of a command that may have changed the step from `before`."""
        if not self._displaced:
            self._seen, self._unseen_steps = before, 0
        self._displaced = self._step.value != self._seen

    def check_order(self) -> None:
        """Refuse a run after the step has gone back, as the native fixes would end the process."""
        if self._displaced and self._step.value < self._seen and self.client.has_samples:
            raise reset_error(self._seen, self._step.value)

    def end(self, before: int) -> None:
        """Tell the fix that the run from the step `before` has ended, and warn if it has missed that run."""
        if self._run is None and self._step.value != before:
            self._host.warn(f"fix {self.client.id}: {missed_steps(before, self._step.value)}")
        self.client.end()

    def _fail(self, error: BaseException) -> None:
        self._host.fail(error, f"fix {self.client.id}: ")

    def _on_force(self, _: object) -> None:
        """Handle the callback of fix external, which comes in a setup and on each step."""
        step = self._step.value
        if step == self._first.value or self._clock.replays:
            self._on_setup(step)
            return
        # A minimizer may count one last step without computing forces.
        self._seen, self._unseen_steps = step, min(self._unseen_steps, self._minimizing)
        if step >= self._interrupts.due and self._interrupts.poll(step):
            self._host.end_run()
        # Ctrl-C is then noticed by python/invoke alone.
        if self._watched and self._stride <= 4 * self._interrupts.pace:
            self._mute_callback(True)

    def _on_setup(self, step: int) -> None:
        """Check that the step was not reset, and begin the run."""
        # After a plain lmp's `unfix` of the user's ID, the helpers stay until the driver is next used.
        self._idle = not self.alive
        if self._idle or self._host.failure:
            return
        clock = self._clock
        first = step if clock.replays else self._first.value
        if not 0 <= first - self._seen <= self._unseen_steps:
            if self._run is None and first > self._seen and not (self._displaced or clock.replays):
                # From here the two causes look the same.
                raise RunError(f"{reset_error(self._seen, first)}. Or else {missed_steps(self._seen, first)}")
            self.check_reset(self._seen, first, stays=clock.replays or not clock.steps.value)
        self._minimizing = self._lammps.mode == _MINIMIZING
        # With run_style respa, fix external is not called again.
        self._seen, self._unseen_steps, self._run, self._displaced = step, clock.steps.value, first, False
        self._interrupts.begin(step)
        if not self._minimizing:
            self._begin(step)

    def _begin(self, step: int) -> None:
        self.flush()
        self.note_variables()
        self.client.begin()
        self._next, self._due = self.client.next_sample, self.client.due()
        if step == self._next:
            self._sample(step)

    def _on_end_of_step(self, _: object) -> None:
        """Handle the callback of fix python/invoke: sample, write a checkpoint, and poll for Ctrl-C."""
        step = self._step.value
        if self._halting:
            self._set_flag(False)
        if self._host.kokkos and (self._run != self._first.value or self._clock.replays):
            self._unseen_steps = math.inf if not self._displaced else 0
            self._on_setup(step)
        if self._idle or self._host.failure or step == self._first.value or self._clock.replays:
            return
        if step == self._next or (step > self._next and self.buffers):
            self._sample(step)
        elif step > self._next or (self._displaced and self.client.has_samples):
            raise reset_error(self._next - self.client.plan.nevery, self._first.value)
        self._seen = step
        if self._checkpoint and step % self._checkpoint == 0:
            self.checkpoint()
        if step >= self._interrupts.due and self._interrupts.poll(step):
            self._host.end_run()

    def _sample(self, step: int) -> None:
        """Read the samples up to `step`, and hand them over if that is due."""
        plan, sampler = self.client.plan, self._sampler
        if plan.staging:
            self._stage.record(self._count, self.atom_values)
        sampler.read(self._count, count := (step - self._next) // plan.nevery + 1)
        self._count += count
        self._next += count * plan.nevery
        if (
            step >= self._due
            or self._count + sampler.samples_per_read > self.capacity
            or self._next > self._clock.last.value
        ):
            self.check_variables()
            self.flush()

    def flush(self) -> None:
        if self._count:
            count, self._count = self._count, 0
            self.client.take(self._sampler.samples[:count])
            self._due = self.client.due()

    def publish(self, array: Floats) -> None:
        self._fill(array.ravel(order="F"))
        self.has_output = True

    def atom_values(self) -> Floats:
        address = self._extract_fix(self._lammps.handle, self._id("atoms").encode(), _PERATOM, _ARRAY, 0, 0)
        shape = self._lammps.setting("nlocal"), sum(bool(value.kind) for value in self.client.plan.atom_values) + 1
        return rows_view(address, shape)[:, :-1]

    def staged(self, count: int) -> Staged:
        return self._stage.staged()

    def prefer(self, rows: Ints) -> None:
        self._stage.prefer(rows)

    def _set_flag(self, halting: bool) -> None:
        """Set the variable that fix halt watches."""
        name = "set_string_variable" if hasattr(self._lammps.lmp.lib, "lammps_set_string_variable") else "set_variable"
        set_variable = self._lammps.function(name, c_int, c_char_p, c_char_p)
        set_variable(self._lammps.handle, self._id("flag").encode(), b"%d" % halting)
        self._halting = halting

    def halt(self) -> None:
        if self.client.plan.halts and self._step.value != self._first.value:
            self._set_flag(True)
        else:
            self._host.end_run()


def chains_of(host: InvokeBase) -> list[Chain]:
    """Return the chain of each /py fix that LAMMPS has."""
    return [link for link in host.links().values() if isinstance(link, Chain)]
