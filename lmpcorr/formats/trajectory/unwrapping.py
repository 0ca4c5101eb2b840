"""The moves of atoms from frame to frame, from any spelling of their coordinates."""

import itertools

import numpy as np

from lmpcorr.core.arrays import Floats
from lmpcorr.core.correlation.displacement import LEAP, LEAP_RATIO, increments, packed
from lmpcorr.formats.reading.text import at_line
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.selection import Selection

#: The nearest image is trusted while no atom moves further than this part of an edge.
_NEAREST = 0.4
#: An XYZ file does not say whether it is wrapped. It is not if its atoms spread over this many boxes.
_SPREAD = 1.5


def _respelled(frame: Frame) -> None:
    """Between walls, a coordinate is the same wrapped and unwrapped."""
    for axis, periodic in zip("xyz", frame.periodic, strict=True):
        for one, other in itertools.permutations((axis, f"{axis}u")) if not periodic else ():
            if frame.has(one) and not frame.has(other) and any(frame.has(other.replace(axis, k)) for k in "xyz"):
                frame.aliases[other] = one


def _patterns(frame: Frame) -> list[str]:
    """At most one each of the wrapped coordinates and the unwrapped ones, or else one with the images."""
    _respelled(frame)
    have = [each for each in ("{}", "{}s", "{}u", "{}su") if frame.has(*map(each.format, "xy"))]
    if any(map(frame.has, ("z", "zs", "zu", "zsu"))):
        have = [each for each in have if frame.has(each.format("z"))]
    if not have:
        raise at_line(frame.line, "this frame has no positions of one kind; dump x y z ix iy iz, or xu yu zu")
    if frame.has("ix", "iy") and (frame.has("iz") or not frame.has(have[0].format("z"))):
        return [have[0], "i{}"]
    return [each for each in have if "u" not in each][:1] + [each for each in have if "u" in each][:1]


class Unwrapping:
    def __init__(self, atoms: Selection) -> None:
        self._atoms, self._longest = atoms, 0.0
        self._before: tuple[Floats, Floats | None, Floats] | None = None
        #: Whether the nearest image had to be used, and whether anything has moved along z.
        self.guessed = self.deep = False

    def _placed(self, frame: Frame, box: Floats | None) -> tuple[Floats, Floats | None]:
        """The positions in the box, and their images if the file tells them."""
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

    def moves(self, frame: Frame) -> Floats | None:
        """Since the frame before; None if the atoms were moved or their image flags reset."""
        own = frame.box if frame.box is not None and abs(np.linalg.det(frame.box)) > 0 else None
        x, images = self._placed(frame, own)
        box = np.diag(np.ptp(x, axis=0) + 1e-9) if own is None else own
        (old, old_images, old_box), self._before = self._before or (x, images, box), (x, images, box)
        if images is None or old_images is None:
            moves = self._nearest(frame, x - old, box, own is not None)
        else:
            moves = increments(packed(old, old_images), packed(x, images), old_box, box)
            longest, edges = np.abs(moves).max(), np.linalg.norm(box, axis=0)[: 2 + self.deep]
            if self._longest and longest > max(LEAP * edges.min(), LEAP_RATIO * self._longest):
                return None
            self._longest = max(self._longest, longest)
        self.deep = self.deep or bool(moves[:, 2].any())
        return moves

    def _nearest(self, frame: Frame, moves: Floats, box: Floats, boxed: bool) -> Floats:
        parts = moves @ np.linalg.inv(box).T * frame.periodic
        if not boxed:
            if np.abs(parts).max() > max(0.5, 12 * np.median(np.abs(parts))):
                raise at_line(frame.line, "atoms jump across the system, and it has no box; give a file with Lattice")
            return moves
        if (far := np.abs(parts - (cells := np.rint(parts))).max()) > _NEAREST:
            raise at_line(
                frame.line,
                f"an atom has moved {far:.0%} of the box or more, so the frames are too far apart to unwrap without "
                "image flags; dump ix iy iz too, or more often",
            )
        self.guessed = self.guessed or bool(cells.any())
        return moves - cells @ box.T
