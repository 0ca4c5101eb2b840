"""The native fixes that stand in for one /py fix on the invoke route.

In the order in which LAMMPS calls them:

1. `ave/time` and `ave/atom` take the sample. They must be native, because pressure and per-atom energy are
   tallied only on steps that were booked ahead.
2. `external` holds the output as one long vector. Its callback is the only one that LAMMPS makes in the
   setup of a run, where the first sample is taken.
3. `python/invoke` calls back at the end of every step.
4. `ave/time` carries the user's ID, and copies the output, through a `compute slice` for each column.
"""

from __future__ import annotations

import ctypes
import itertools
import math
import sys
from collections import deque
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import partial

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.errors import RunError
from lmpcorr.host.callbacks import end_job, shielded
from lmpcorr.host.layout import Clock, Layout
from lmpcorr.host.library import rows_view, view
from lmpcorr.host.protocol import VOLUME, Client, Host, Link, Plan, Value, helper_id, missed_steps, reset_error

_GLOBAL, _PERATOM, _VECTOR, _ARRAY = 0, 1, 1, 2
_MINIMIZING = 2
#: fix external passes further arguments, which a C callback is free to ignore.
_Callback = ctypes.CFUNCTYPE(None, c_void_p)
_serial = itertools.count()


def _links_of(plan: Plan) -> tuple[object, ...]:
    return (
        bool(plan.values),
        bool(plan.atom_values),
        [line for line in plan.helpers if line.startswith("fix")],
        plan.halts,
    )


class Chain(Link):
    #: fix external adds its forces to its group, so it gets this empty one.
    NO_ATOMS = "lmpcorr_none"

    def __init__(self, host: Host, layout: Layout, client: Client, earlier: Chain | None) -> None:
        super().__init__(client)
        self._host, self._lammps, self._layout = host, host.lammps, layout
        self._clock = Clock(host.lammps)
        self._seen = self._clock.step.value
        self._set_up = self._minimized = self._idle = False
        self._samples = np.zeros((self.capacity, len(client.plan.values)))
        self._count, self._checkpoint = 0, client.plan.checkpoint
        self._next, self._due = client.next_sample, client.due()
        self._published = np.full(math.prod(client.plan.shape), np.nan)
        extract = host.lammps.function("extract_compute", c_void_p, c_char_p, c_int, c_int)
        self._compute_row = partial(extract, host.lammps.handle, self._id("row").encode(), _GLOBAL, _VECTOR)
        self._extract_fix = host.lammps.function("extract_fix", c_void_p, c_char_p, c_int, c_int, c_int, c_int)
        self._set_element = host.lammps.function("fix_external_set_vector", None, c_char_p, c_int, c_double)
        # A force step leaves the caches cold, and a memoryview runs through far less code than NumPy does.
        self._numbers, self._width = self._samples.ravel().data, len(client.plan.values)
        self._row: memoryview | None = None
        self._function = f"_lmpcorr_step_{next(_serial)}"
        self._parts: list[tuple[str, str]] = []
        if earlier:
            # A fix that is defined again keeps its place in LAMMPS's order, unless its chain has other links.
            alike = _links_of(earlier.client.plan) == _links_of(client.plan)
            if not alike:
                self._lammps.command(f"unfix {client.id}")
            earlier.dismantle(keep_fixes=alike)
        self._build()
        self._address = layout.find("fix", client.id)
        self.publish(client.output())

    def _id(self, role: str) -> str:
        return helper_id(self.client.id, role)

    def _add(self, command: str) -> None:
        category, id = command.split()[:2]
        self._lammps.command(command)
        self._parts.append((category, id))

    def _variable(self, role: str, formula: str) -> str:
        self._add(f"variable {self._id(role)} equal {formula}")
        return f"v_{self._id(role)}"

    def _build(self) -> None:
        plan, id = self.client.plan, self._id
        for command in plan.helpers:
            self._add(command)
        zero = self._variable("zero", "0")
        every = f"{plan.nevery} 1 {plan.nevery}"
        if plan.values:
            # compute slice leaves out its last index yet wants it to exist, hence the zero and the + 1.
            words = [self._sampled(i, value) for i, value in enumerate(plan.values)]
            self._add(f"fix {id('sample')} all ave/time {every} {' '.join(words)} {zero} start {plan.start}")
            self._add(f"compute {id('row')} all slice 1 {len(words) + 1} 1 f_{id('sample')}")
        if plan.atom_values:
            # With a single value the fix would serve a vector, not an array.
            words = [str(value) for value in plan.atom_values]
            self._add(f"fix {id('atoms')} {self.client.group} ave/atom {every} {' '.join(words)} vx")
        self._add(f"fix {id('output')} {self.NO_ATOMS} external pf/callback 1 {2**31 - 1}")
        self._lammps.command(f"fix_modify {id('output')} energy no virial no")
        self._layout.make_vector(id("output"), len(self._published) + 1)
        self._callback = _Callback(shielded(self._on_force, self._fail))
        set_callback = self._lammps.function("set_fix_external_callback", None, c_char_p, _Callback, c_void_p)
        set_callback(self._lammps.handle, id("output").encode(), self._callback, None)
        setattr(sys.modules["__main__"], self._function, shielded(self._on_end_of_step, self._fail))
        self._add(f"fix {id('step')} all python/invoke 1 end_of_step {self._function}")
        if len(plan.shape) == 2:
            rows, ncolumns = plan.shape
            for j in range(ncolumns):
                self._add(f"compute {id(f'c{j}')} all slice {j * rows + 1} {(j + 1) * rows + 1} 1 f_{id('output')}")
            inputs = " ".join(f"c_{id(f'c{j}')}" for j in range(ncolumns)) + " mode vector"
        else:
            inputs = " ".join(f"f_{id('output')}[{i + 1}]" for i in range(len(self._published)))
        self._lammps.command(f"fix {self.client.id} all ave/time {plan.nfreq} 1 {plan.nfreq} {inputs}")
        if plan.halts:
            # It never fires. It is here because it re-arms LAMMPS's timer at the end of each run.
            self._add(f"fix {id('rearm')} all halt {plan.nfreq} {zero} > 1 error continue")

    def _sampled(self, position: int, value: Value) -> str:
        """ave/time takes no array element, and gives 0 for an index out of range. A variable does better."""
        if value == VOLUME:
            return self._variable("volume", "vol")
        if len(value.index) == 2 or value.unchecked or (value.index and value.kind == "v"):
            return self._variable(f"v{position}", str(value))
        return str(value)

    def dismantle(self, keep_fixes: bool = False) -> None:
        """Take the helpers out. Variables stay: deleting one upsets LAMMPS's cache of vector variables."""
        present = {category: set(self._lammps.names(category)) for category in ("compute", "fix")}
        for category, id in reversed(self._parts):
            if id in present.get(category, ()) and not (keep_fixes and category == "fix"):
                self._lammps.command(f"un{category} {id}")
        delattr(sys.modules["__main__"], self._function)

    @property
    def alive(self) -> bool:
        if self._idle or self._id("step") not in self._lammps.names("fix"):
            return False
        return self._layout.find("fix", self.client.id) == self._address

    def _fail(self, error: BaseException) -> None:
        # Nothing can be raised through LAMMPS from here, and a run that went on would look like a success.
        end_job(self._host, error, f"fix {self.client.id}: ")

    def _on_force(self, _: object) -> None:
        clock = self._clock
        if clock.in_setup.value:
            self._on_setup(clock.step.value)
        elif clock.mode.value == _MINIMIZING:
            self._seen = clock.step.value

    def _on_setup(self, step: int) -> None:
        # After a plain `unfix` of the user's ID, the helpers stay until the driver is next used.
        self._idle = not self.alive
        if self._idle:
            return
        # A minimizer may count one last step without computing forces, and `rerun` sets up every frame.
        clock = self._clock
        frame = step > clock.first_step.value or (
            step > self._seen and clock.last_step.value != step + clock.nsteps.value
        )
        if not frame and not 0 <= step - self._seen <= self._minimized:
            error = reset_error(self._seen, step)
            if not self._set_up and step > self._seen:
                # From here the two causes look the same.
                raise RunError(f"{error}. Or else {missed_steps(self._seen, step)}")
            raise error
        self._seen, self._set_up = step, True
        self._minimized = self._clock.mode.value == _MINIMIZING
        if not self._minimized:
            self.flush()
            self.client.begin()
            self._next, self._due = self.client.next_sample, self.client.due()
            if step == self._next:
                self._sample(step)

    def _on_end_of_step(self, _: object) -> None:
        if self._idle:
            return
        step = self._clock.step.value
        if step == self._seen:
            # A frame of `rerun`, which the setup has dealt with.
            return
        if step != self._seen + 1:
            raise reset_error(self._seen, step - 1)
        self._seen = step
        if step == self._next:
            self._sample(step)
        if self._checkpoint and step % self._checkpoint == 0:
            self.checkpoint()

    def _sample(self, step: int) -> None:
        if width := self._width:
            address = self._compute_row()
            if self._row is None:
                self._row = view(address, (width,)).data
            self._numbers[self._count * width : (self._count + 1) * width] = self._row
        self._count += 1
        self._next += self.client.plan.nevery
        if step >= self._due or self._count == self.capacity or self._next > self._clock.last_step.value:
            self.flush()

    def flush(self) -> None:
        if self._count:
            count, self._count = self._count, 0
            self.client.take(self._samples[:count])
            self._due = self.client.due()

    def publish(self, array: Floats) -> None:
        flat = array.ravel(order="F")
        changed = np.flatnonzero(flat != self._published)
        self._published = flat
        handle, id = itertools.repeat(self._lammps.handle), itertools.repeat(self._id("output").encode())
        # The library sets one element for each call, so the loop over them is left to C.
        deque(map(self._set_element, handle, id, (changed + 1).tolist(), flat[changed].tolist()), maxlen=0)

    def atom_values(self) -> Floats:
        address = self._extract_fix(self._lammps.handle, self._id("atoms").encode(), _PERATOM, _ARRAY, 0, 0)
        shape = self._lammps.setting("nlocal"), len(self.client.plan.atom_values) + 1
        return rows_view(address, shape)[:, :-1]

    def halt(self) -> None:
        self._lammps.function("force_timeout", None)(self._lammps.handle)
