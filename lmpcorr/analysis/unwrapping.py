"""From positions in a periodic box to displacements: the rule for unwrapping, and the rule for a jump."""

import numpy as np

from lmpcorr.analysis.base import Processes
from lmpcorr.core.arrays import Floats, State

#: Image flags are packed into one number with this many bits each, x lowest, and wrap around as LAMMPS's do.
_IMAGE_BITS = 10
_PERIOD = 2**_IMAGE_BITS
#: A move beyond this part of the box's shortest edge, and this many times any move before it, is a jump.
_JUMP, _JUMP_RATIO = 0.3, 4
#: With no time between two samples, a move beyond this part of that edge is no rounding.
_ROUNDING = 0.01
#: The mean box follows the real one over about this many samples.
_MEAN_OF = 64
_NO_FLIP = np.eye(3)
#: The packed flags of an atom that has not left the box.
NO_IMAGES = _PERIOD // 2 * (1 + _PERIOD + _PERIOD**2)


def packed(positions: Floats, images: Floats) -> Floats:
    """Return a sample of the shape (atoms, 4): the position, and the three image flags in one number."""
    flags = (images + _PERIOD // 2).astype(np.int64) & _PERIOD - 1
    return np.column_stack([positions, flags @ _PERIOD ** np.arange(3)])


def _images(numbers: Floats) -> Floats:
    """Return the image flags (atoms, 3) that are packed in these numbers."""
    return (numbers.astype(np.int64)[:, None] >> _IMAGE_BITS * np.arange(3)) % _PERIOD - _PERIOD / 2


def flip_between(old_edges: Floats, edges: Floats) -> Floats:
    """Return the integer matrix F with edges ≈ old_edges·F. It is the identity unless a tilted box has flipped."""
    flip = np.round(np.linalg.solve(old_edges, edges))
    return flip if (flip.diagonal() == 1).all() and np.triu(flip, 1).any() else _NO_FLIP


class Unwrapper:
    """Turns a stream of `packed` samples into moves. A box is (3, 4): its edges H as columns, and then its corner.

    While the edges keep their lengths, as in a fixed or a sheared box, a move is Δx + H·Δimage. While they change,
    a move is the change of the scaled coordinates times the mean box of the latest samples. The breathing of the box
    is then no motion, and an atom that stays on its lattice site goes nowhere, however long the run.
    """

    def __init__(self, processes: Processes, periodic: np.ndarray, dimension: int) -> None:
        self._processes, self.periodic, self.dimension = processes, periodic, dimension
        #: The latest sample, of the shape (1, atoms, 4), and its box. There is no box before the first.
        self.latest = np.zeros((1, 0, 4))
        self._box: Floats | None = None
        self._mean_edges = np.eye(3)
        #: The longest move so far along any axis, or None before the first.
        self._longest: float | None = None

    @property
    def has_begun(self) -> bool:
        """Whether it has a sample to measure the next move from."""
        return self._box is not None

    def forget(self) -> None:
        """Take the next sample for the first."""
        self._box = None

    def moves(self, samples: Floats, boxes: Floats) -> tuple[Floats, list[int]]:
        """Return the moves (times, atoms, 3), and the samples that the atoms have jumped to, whose moves are 0.

        Atoms jump when a command displaces them or resets their image flags.
        """
        fresh = self._box is None
        if fresh:
            self.latest, self._box, self._mean_edges = samples[:1], boxes[0], boxes[0, :, :3]
        # The analyses want the atoms side by side in memory.
        moves = np.empty((len(samples), 3, samples.shape[1]))
        for move, before, after, box in zip(moves, [self.latest[0], *samples], samples, boxes, strict=False):
            step, self._box, self._mean_edges = self._step(before, after, box)
            move[:] = step.T
        self.latest = samples[-1:].copy()
        extremes = np.maximum(moves.max(axis=(1, 2), initial=0), -moves.min(axis=(1, 2), initial=0))
        jumps = [
            i
            for i, longest in enumerate(self._processes.max(extremes).tolist())
            if i >= fresh and self._is_jump(longest, moves[i], boxes[i])
        ]
        moves[jumps] = 0
        return moves.transpose(0, 2, 1), jumps

    def has_moved(self, sample: Floats, box: Floats) -> bool:
        """Return whether the atoms are elsewhere than in the latest sample, which was taken at the same time."""
        longest = self._processes.max(np.abs(self._step(self.latest[0], sample, box)[0]).max(initial=0))
        return bool(longest > _ROUNDING * self._shortest_edge(box))

    def _shortest_edge(self, box: Floats) -> float:
        return float(np.linalg.norm(box[:, : self.dimension], axis=0).min())

    def _is_jump(self, longest: float, move: Floats, box: Floats) -> bool:
        """Return whether the `longest` part of a move is a jump, and update the record of the longest move."""
        usual = self._longest
        if longest > _JUMP_RATIO * (usual or 0) and longest > _JUMP * (edge := self._shortest_edge(box)):
            if usual is None:
                # With no earlier move to go by, what is left after whole edges shows how far the atoms really go.
                cells = np.rint(np.linalg.solve(box[:, :3], move)) * self.periodic[:, None]
                usual = float(self._processes.max(np.abs(move - box[:, :3] @ cells).max(initial=0)))
                usual = usual if usual < _JUMP * edge else longest
            if longest > _JUMP_RATIO * usual:
                # If the atoms have really become that fast, the limit soon catches up.
                self._longest = max(1.5 * usual, longest / 64)
                return True
        self._longest = max(usual or 0, longest)
        return False

    def _step(self, before: Floats, after: Floats, box: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the moves between two samples, (atoms, 3), and the box and the mean edges to go on with."""
        assert self._box is not None
        change, old = after - before, self._box
        crossed, flip, stretched = (change[:, 3] != 0).nonzero()[0], _NO_FLIP, False
        if box.tobytes() != old.tobytes():
            old, box = self._comparable(old, box)
            flip = flip_between(old[:, :3], box[:, :3])
            stretched = bool(np.abs(box.diagonal() - old.diagonal()).max() > 1e-11 * np.abs(box).max())
        edges, moves = box[:, :3], change[:, :3]
        if flip is not _NO_FLIP:
            # The image flags of all atoms have changed to match the new edges.
            crossed = np.arange(len(change))
        if len(crossed):
            earlier = _images(before[crossed, 3])
            cells = _images(after[crossed, 3]) - (earlier if flip is _NO_FLIP else np.linalg.solve(flip, earlier.T).T)
            moves[crossed] += (cells - _PERIOD * np.rint(cells / _PERIOD)) @ edges.T
        if not stretched:
            return moves, box, edges
        strain = edges @ np.linalg.inv(old[:, :3] @ flip) - _NO_FLIP
        carried = (before[:, :3] - old[:, 3]) @ strain.T + (box[:, 3] - old[:, 3])
        mean = self._mean_edges @ flip
        mean += (edges - mean) / _MEAN_OF
        return (moves - carried) @ (mean @ np.linalg.inv(edges)).T, box, mean

    def _comparable(self, old: Floats, box: Floats) -> tuple[Floats, Floats]:
        """Return both boxes, without what does not carry the atoms along: the change of a shrink-wrapped edge."""
        old, box, walled = np.where(np.isnan(old), box, old), box.copy(), ~self.periodic
        box[:, :3][:, walled], box[walled, 3] = old[:, :3][:, walled], old[walled, 3]
        return old, box

    def state(self) -> State:
        """Return all but the `latest` sample."""
        if self._box is None:
            return {}
        return {"box": self._box[:, :3], "corner": self._box[:, 3], "mean_box": self._mean_edges, "move": self._longest}

    def restore(self, state: State) -> None:
        """Take up what `state` has returned. The caller fills `latest`."""
        if "box" in state:
            # The first releases kept no corner. That of the next sample stands in.
            self._box = np.column_stack([state["box"], state.get("corner", np.full(3, np.nan))])
            self._mean_edges, self._longest = np.array(state.get("mean_box", state["box"])), state["move"] or None
