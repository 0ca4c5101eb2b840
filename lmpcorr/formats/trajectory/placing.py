"""Each atom's place in the box and its image flags, from any spelling of their coordinates."""

import itertools
from collections import deque

import numpy as np

from lmpcorr.analysis.unwrapping import flip_between
from lmpcorr.core.arrays import Floats
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.selection import Selection

#: The nearest image is trusted while no atom moves further than this part of an edge.
_NEAREST = 0.4
#: An XYZ file does not say whether it is wrapped. It is not if its atoms spread over this many boxes.
_SPREAD = 1.5
#: Without a box, a move is a jump if it is over this part of the atoms' extent, and this many times the median move.
_JUMP, _JUMP_RATIO = 0.5, 12
#: The extent and the median are taken over as many of the latest frames as hold this many moves.
_MOVES = 32
#: The box of frames that have none. It is so large that no analysis takes a move for a jump.
_NO_BOX = 1e60 * np.eye(3, 4)


def _add_wall_aliases(frame: Frame) -> None:
    """Let x and xu stand in for each other along an axis that is not periodic, where they are the same."""
    for axis, periodic in zip("xyz", frame.periodic, strict=True):
        for one, other in itertools.permutations((axis, f"{axis}u")) if not periodic else ():
            if frame.has(one) and not frame.has(other) and any(frame.has(other.replace(axis, k)) for k in "xyz"):
                frame.aliases[other] = one


def _patterns(frame: Frame) -> list[str]:
    """Return the patterns, such as "{}u", of the columns that give the positions.

    They are one kind of coordinates with the image flags, or else at most one wrapped and one unwrapped kind.
    """
    _add_wall_aliases(frame)
    have = [each for each in ("{}", "{}s", "{}u", "{}su") if frame.has(*map(each.format, "xy"))]
    if any(map(frame.has, ("z", "zs", "zu", "zsu"))):
        have = [each for each in have if frame.has(each.format("z"))]
    if not have:
        raise frame.fault("this frame has no positions of one kind; dump x y z ix iy iz, or xu yu zu")
    if frame.has("ix", "iy") and (frame.has("iz") or not frame.has(have[0].format("z"))):
        return [have[0], "i{}"]
    return [each for each in have if "u" not in each][:1] + [each for each in have if "u" in each][:1]


def position_columns(frame: Frame) -> list[str]:
    """Return the names of the columns that the positions are taken from."""
    return [pattern.format(axis) for pattern in _patterns(frame) for axis in "xyz"]


class Placing:
    """Finds the wrapped positions and the image flags of the chosen atoms, frame after frame.

    Where a file has no image flags, they are counted by the nearest image.
    """

    def __init__(self, atoms: Selection) -> None:
        self._atoms = atoms
        #: The positions, their images and the box in the frame before.
        self._before: tuple[Floats, Floats, Floats] | None = None
        #: Without a box: the positions in the latest frames.
        self._latest: deque[Floats] = deque(maxlen=1 + -(-_MOVES // atoms.natoms))
        #: Whether the nearest image had to be used, and whether anything has moved along z.
        self.guessed = self.deep = False

    def _placed(self, frame: Frame, box: Floats | None) -> tuple[Floats, Floats | None]:
        """Return the positions in the box, and their images if the file tells them."""
        found = self._atoms.vectors(frame, *(patterns := _patterns(frame)))
        images = found.pop() if patterns[-1] == "i{}" else None
        if box is None:
            return found[-1], None
        origin = np.zeros(3) if frame.origin is None else frame.origin
        found = [x @ box.T + origin if "s" in each else x for each, x in zip(patterns, found, strict=False)]
        spread = frame.listed and (np.ptp(np.linalg.solve(box, found[0].T), axis=1) * frame.periodic).max() > _SPREAD
        if "u" not in patterns[len(found) - 1] and not spread:
            return found[0], images
        if images is None:
            cells = (found[-1] - (found[0] if len(found) > 1 else origin)) @ np.linalg.inv(box).T
            images = (np.rint(cells) if len(found) > 1 else np.floor(cells)) * frame.periodic
        return found[-1] - images @ box.T, images

    @staticmethod
    def has_box(frame: Frame) -> bool:
        """Return whether a frame has a box with a volume."""
        return frame.box is not None and bool(np.linalg.det(frame.box))

    def place(self, frame: Frame) -> tuple[Floats, Floats, Floats]:
        """Return the positions and the image flags, each (atoms, 3), and the box's edges with its corner, (3, 4)."""
        edges = frame.box if self.has_box(frame) else None
        x, images = self._placed(frame, edges)
        box = (
            _NO_BOX
            if edges is None
            else np.column_stack([edges, np.zeros(3) if frame.origin is None else frame.origin])
        )
        old, old_images, old_box = self._before or (x, np.zeros_like(x), box)
        if edges is None:
            self._check_unwrapped(frame, x)
            images = old_images
        elif images is None:
            cells = self._crossings(frame, x - old, edges)
            images = np.linalg.solve(flip_between(old_box[:, :3], box[:, :3]), old_images.T).T - cells
        self._before, self.deep = (x, images, box), self.deep or bool((x[:, 2] != old[:, 2]).any())
        return self._before

    def _check_unwrapped(self, frame: Frame, x: Floats) -> None:
        """Refuse positions that were wrapped into a box that is not known."""
        self._latest.append(x)
        if len(self._latest) != self._latest.maxlen:
            return
        latest = np.array(self._latest)
        moves = np.abs(np.diff(latest, axis=0))
        far = moves[moves * frame.periodic > _JUMP * np.ptp(latest[1:], axis=(0, 1))]
        if len(far) and far.max() > _JUMP_RATIO * np.median(moves[moves > 0]):
            raise frame.fault("atoms jump across the system, and it has no box; give --box, or a file with Lattice")

    def _crossings(self, frame: Frame, moves: Floats, edges: Floats) -> Floats:
        """Return the whole edges in each atom's move."""
        parts = moves @ np.linalg.inv(edges).T * frame.periodic
        if (far := np.abs(parts - (cells := np.rint(parts))).max()) > _NEAREST:
            raise frame.fault(
                f"an atom has moved {far:.0%} of the box or more, so the frames are too far apart to unwrap without "
                "image flags; write frames more often, or in LAMMPS dump ix iy iz too",
            )
        self.guessed = self.guessed or bool(cells.any())
        return cells
