"""Which field a driven run applies when."""

import math
from dataclasses import replace

import numpy as np

from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.driving.extrapolation import Points, allowance, best_offsets, limit_of, temperatures
from lmpcorr.core.estimation.stages import Drive, Stage, Stretch
from lmpcorr.core.schema import Schema, encoded

#: In decay times: a block of the first round, and the shortest transient. Each round's blocks are longer by a factor.
_BLOCK, _TRANSIENT, _GROWTH = 3, 5, 2
#: The blocks of a stage at half the strongest field, and at that field, which is needed for the slope alone.
_WEAK_BLOCKS, _STRONG_BLOCKS = 16, 4
#: The fields are halved at once if the response is this far from linear, and raised after a round if it is this close.
_FAR, _CLOSE = 0.3, 0.08
#: For the weaker and the stronger field: the warming at which they are lowered, and up to which they may be raised.
_HOT, _COOL = np.array([0.025, 0.07]), np.array([0.01, 0.025])
#: Warming alone lowers them to this share of the first ones at the least, as the system may warm for another cause.
_LEAST = 1 / 8
#: The factors of a change after a round, and the most that the fields may come to, over the first ones.
_LOWER, _RAISE, _MOST_RAISED = 0.7, 1.5, 4


class Schedule:
    """Takes the axes in turn, each at two fields or at the user's one, in rounds that grow and change their sign.

    `field` is the user's, or None to choose the fields and to correct them as the response shows.
    """

    def __init__(self, drive: Drive, field: float | None) -> None:
        self.drive, self._field = drive, field
        #: kB·T over the coupling and the spacing, which turns a mean flux over the field into an integral.
        self._thermal = 0.0
        #: The samples of the current stage, and the sums over those of its current block.
        self._count, self._sums = 0, np.zeros(0)
        #: Whether the fields were lowered at any time, and whether they have just been halved.
        self._lowered = self._recovering = False

    def begin(self, stretch: Stretch, safe_field: float, temperature: float, thermal: float) -> None:
        """Begin the first stage."""
        strongest, self._thermal = abs(self._field or safe_field), thermal
        known: State = {"stretch": stretch, "safe_field": safe_field, "temperature": temperature}
        self.drive = replace(self.drive, field=strongest, strongest=strongest, **known)
        self._next_stage()

    @property
    def stage(self) -> Stage | None:
        """The one that is under way, if the drive has begun."""
        return self.drive.stages[-1] if self.drive.stages else None

    @property
    def is_settled(self) -> bool:
        """Whether the next sample is past the transient."""
        return bool(self.stage and self._count >= self.stage.transient)

    def samples_left(self) -> int:
        """Return the samples up to the end of the current transient or stage."""
        assert self.stage
        stage = self.stage
        return stage.transient + stage.block * stage.length * self.is_settled - self._count

    def add(self, flux: Floats, currents: Floats, temperatures: Floats) -> None:
        """Take at most `samples_left` samples: the flux (times, axes), and the currents (times, species, axes)."""
        stage, settled = self.stage, self.is_settled
        assert stage
        along = np.sign(stage.field) * currents[:, :, stage.axis]
        rows = np.column_stack(
            [np.sign(stage.field) * flux[:, stage.axis] - along @ stage.offsets, temperatures, along]
        )
        while len(rows) and settled:
            room = stage.block - (self._count - stage.transient) % stage.block
            taken, rows = rows[:room], rows[room:]
            self._count, self._sums = self._count + len(taken), self._sums + taken.sum(axis=0)
            if len(taken) == room:
                mean, temperature, *flows = (self._sums / stage.block).tolist()
                stage.means.append(mean)
                stage.temperatures.append(temperature)
                stage.flows.append(flows)
                self._sums = np.zeros_like(self._sums)
        self._count += len(rows)
        if len(stage.means) == stage.length:
            if not self._field and stage.length == _STRONG_BLOCKS:
                self._correct_fields()
            self._next_stage()

    def interrupt(self) -> None:
        """Begin a new stage, as the atoms have gone on without the field, or have been moved."""
        if self.stage:
            self._next_stage()

    def _place(self) -> tuple[int, int]:
        """Return the next stage's round, and its number within that. A stage that was cut short is made again."""
        done = sum(len(stage.means) == stage.length for stage in self.drive.stages)
        return divmod(done, (1 if self._field else 2) * len(self.drive.axes))

    def _next_stage(self) -> None:
        drive = self.drive
        assert drive.stretch
        round_, turn = self._place()
        is_strong = not self._field and turn % 2 == 1
        size = drive.field if self._field or is_strong else drive.field / 2
        # To turn the field round cancels any constant part of the flux, and what is even in the field.
        sign = math.copysign(1, self._field or 1) * (-1) ** round_
        block = math.ceil(_BLOCK * drive.stretch.decay_time * _GROWTH**round_)
        transient = max(math.ceil(_TRANSIENT * drive.stretch.decay_time), block) * (3 if self._recovering else 1)
        stage = Stage(
            axis=drive.axes[turn if self._field else turn // 2],
            field=sign * size,
            transient=transient,
            block=block,
            length=_STRONG_BLOCKS if is_strong else _WEAK_BLOCKS,
            offsets=best_offsets(drive, self._thermal).tolist(),
        )
        self.drive = replace(drive, stages=[*(each for each in drive.stages if each.means), stage])
        self._count, self._sums, self._recovering = 0, np.zeros(2 + len(stage.offsets)), False

    def _correct_fields(self) -> None:
        """Lower the fields if the fit's form leaves more doubt than the noise does, and raise them if that is safe."""
        ends_round = self._place()[1] == 0
        if ends_round:
            # The stages at a field that was lowered a round ago have counted until now.
            self.drive = replace(self.drive, strongest=self.drive.field)
        drive = self.drive
        assert drive.stretch
        least = drive.stretch.integral
        if not (limit := limit_of(Points.of([drive], [self._thermal], [1.0]), True, least)):
            return
        surely = max(abs(limit.excess) - 3 * limit.excess_error, 0)
        at_most = abs(limit.excess) + 2 * limit.excess_error
        warming = np.array(temperatures(drive, 2 * len(drive.axes))) / drive.temperature - 1
        # The stages of the first rounds are too short for the thermostat to follow, or for the noise to cancel.
        heat = np.max(warming / _HOT) / (1 if self._place()[0] > 2 else 3) * (drive.field > _LEAST * drive.safe_field)
        if surely > _FAR or (ends_round and heat > 2):
            self._lowered = self._recovering = True
            self.drive = replace(drive, field=drive.strongest / 2, strongest=drive.strongest / 2)
        elif ends_round and (allowance(surely) > 0.6 * limit.error / max(limit.value, least) or heat > 1):
            self._lowered, self.drive = True, replace(drive, field=_LOWER * drive.field)
        elif ends_round and at_most < _CLOSE and np.all(warming < _COOL) and not self._lowered:
            field = min(_RAISE * drive.field, _MOST_RAISED * drive.safe_field)
            self.drive = replace(drive, field=field, strongest=field)

    def state(self) -> State:
        own = {"thermal": self._thermal, "count": self._count, "sums": self._sums, "lowered": self._lowered}
        return own | {"drive": encoded(self.drive, "%.17g")}

    def restore(self, state: State) -> None:
        self._thermal, self._count, self._sums = state["thermal"], state["count"], state["sums"]
        self._lowered, self.drive = state["lowered"], Schema({}).record(Drive, state["drive"])
