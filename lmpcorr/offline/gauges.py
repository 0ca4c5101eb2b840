"""The flux of a property from the positions in a trajectory: the counterpart of the property's recipe for a run."""

from dataclasses import replace

import numpy as np

from lmpcorr.analysis.currents import CurrentSums
from lmpcorr.analysis.diffusion import DiffusionSums
from lmpcorr.core.arrays import Floats, Ints, State
from lmpcorr.core.estimation.bounded import BoundedSeries
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.greenkubo import Flux
from lmpcorr.core.estimation.relaxation import Relaxation
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.errors import InputError
from lmpcorr.formats.trajectory.frame import Frame
from lmpcorr.formats.trajectory.selection import Choice, Selection
from lmpcorr.offline.matter import Matter
from lmpcorr.offline.options import TransportOptions
from lmpcorr.properties.electrical import carriers_check
from lmpcorr.properties.system import MAX_SPECIES

#: The net charge of the chosen atoms that counts as none, over the sum of their charges' sizes.
_NEUTRAL = 0.01
_MEANS = "from the moves between frames"


class Gauge:
    """Measures a property on one run's frames. A feeder calls `start` and `see`, and gives its blocks to `analysis`.

    `choice` follows atoms, and `per` is what the user has said of molecules, if anything.
    """

    analysis: DiffusionSums

    def __init__(self, options: TransportOptions, choice: Choice, per: str | None) -> None:
        self._options, self._choice, self._per = options, choice, per
        self.analysis = self._currents = CurrentSums(watches_drift=not choice.drift and not choice.frame)

    def start(self, first: Frame) -> list[Ints | slice]:
        """Take up the atoms of the first frame, and return the places of each species' atoms."""
        self.matter = Matter(first, self._choice, self._per)
        self._checks: list[Check] = []
        places = self._prepare(first)
        if self._needs_state_point and not self._options.temp:
            raise InputError("positions do not tell the temperature; give --temp")
        return places

    @property
    def _needs_state_point(self) -> bool:
        return self.matter.charges is not None and bool(self.matter.charges.any())

    def _prepare(self, first: Frame) -> list[Ints | slice]:
        """Set the weights of the atoms, and return what `start` does."""
        raise NotImplementedError

    def see(self, positions: Floats, box: Floats) -> None:
        """Take the next frame's positions, which may be wrapped, and its box."""
        self._latest = positions, box

    def completed(self, replica: Replica) -> Replica:
        """Return the replica of the atoms' paths as one of the property."""
        if self._needs_state_point and not replica.volume > 0:
            raise InputError("it has no box of three dimensions; give --box, or --volume, which in two is the area")
        checks = [*replica.checks, *self._checks, *self.matter.checks(*self._latest)]
        spread = self._currents.tracks.spread() if self._currents.charges.any() else None
        common = replace(replica, checks=checks, volume_given=bool(self._options.volume), spread=spread)
        return replace(common, property=self._options.property.name, **self._fields(replica))

    def _fields(self, replica: Replica) -> State:
        """Return the fields of the `Replica` that the property has of its own."""
        raise NotImplementedError

    def _flux(self, replica: Replica) -> Flux:
        """Return the mean currents between the frames, along the directions that there are."""
        series, time = self._currents.series, replica.spacing
        kept = np.arange(series.rows.shape[1]) % 3 < replica.dimension
        moments = [float(each[kept].mean()) / time**2 for each in (series.variance, series.roughness)]
        return Flux(series.rows[:, kept] / time, series.block, series.count, moments[0], moments[1], averaged=True)


class _Charge(Gauge):
    """The current of the molecules' net charges."""

    def _prepare(self, first: Frame) -> list[Ints | slice]:
        matter = self.matter
        matter.needed_charges()
        net = matter.net_charges()
        # Any point of a molecule gives the same limit, so the masses need not be known.
        self._currents.weights = matter.carried(net, matter.masses(False))[None]
        self._currents.charges = self._currents.weights[0]
        if matter.has_molecules:
            self._checks.append(carriers_check(int(np.count_nonzero(net))))
        if net.any() and not self._choice.frame and self._choice.drift != "keep":
            advice = (
                "the chosen atoms are not neutral, so their conductivity depends on the frame; give the charges of "
                "all ions, or --frame with the host's types, or --drift keep for the frame of the box"
            )
            self._checks.append(at_most("net charge", abs(net.sum()) / np.abs(net).sum(), _NEUTRAL, advice))
        return [slice(None)]

    def _fields(self, replica: Replica) -> State:
        whose = "the molecules' net charges" if self.matter.has_molecules else "the atoms' charges"
        squares = {"sum of the squared charges": f"{np.sum(self.matter.net_charges() ** 2):.4g}"}
        sentence = f"the current is that of {whose}, {_MEANS}"
        return {"data": self._flux(replica), "sentence": sentence, "setup": replica.setup | squares, "motion": None}


class _Species(Gauge):
    """The current of each species against the centre of mass of all, and each one's MSD."""

    def _prepare(self, first: Frame) -> list[Ints | slice]:
        masses = self.matter.masses(True)
        self._kinds, labels = self.matter.species(masses)
        if not 2 <= len(self._kinds) <= MAX_SPECIES:
            raise InputError(
                f"mixture needs 2 to {MAX_SPECIES} species, and the chosen atoms have {len(self._kinds)}; "
                "choose others with --types, or for one species use diffusion"
            )
        if self.matter.charges is not None:
            self._currents.charges = self.matter.carried(self.matter.net_charges(), masses)
        members = labels == np.arange(len(self._kinds))[:, None]
        centres = members * masses / (members @ masses)[:, None] - masses / masses.sum()
        self._currents.weights = centres * [[each.count] for each in self._kinds]
        self._frame = self._species_of_frame(first, members) if self._choice.frame not in ((), ("all",)) else None
        return [np.flatnonzero(each) for each in members]

    def _species_of_frame(self, first: Frame, members: np.ndarray) -> list[int] | None:
        """Return 1 for each species that the frame is made of, and 0 for the others; None if it holds them all."""
        ids = Selection(first, replace(self._choice, types=self._choice.frame, members=False), False).ids
        framed = np.isin(self.matter.ids, ids)
        if framed.all():
            return None
        shared = (members & framed).sum(axis=1)
        if framed.sum() < len(ids) or (shared % members.sum(axis=1)).any():
            raise InputError("--frame must be made of whole species of the chosen atoms; name all types of each")
        return (shared > 0).astype(int).tolist()

    def _fields(self, replica: Replica) -> State:
        sentence = f"the species are {', '.join(f'{each.name} ({each.count})' for each in self._kinds)}"
        sentence += f"; their currents are {_MEANS}" + "; --charges would add the conductivity" * (
            self.matter.charges is None
        )
        own = {"species": self._kinds, "paths": self.analysis.blocks(), "frame": self._frame, "sentence": sentence}
        return own | {"data": self._flux(replica)}


class _Dipole(Gauge):
    """The sum of the molecules' dipoles about their centres of mass."""

    def __init__(self, options: TransportOptions, choice: Choice, per: str | None) -> None:
        super().__init__(options, choice, per)
        # No current is wanted, but the feeder measures the box as it follows the atoms.
        self.analysis = DiffusionSums(watches_drift=False)

    def _prepare(self, first: Frame) -> list[Ints | slice]:
        matter, response = self.matter, self._options.property.response
        charges = matter.needed_charges()
        if not matter.has_molecules:
            remedy = "if they are long ones, give --per molecule" if matter.scattered else "dump mol too"
            raise InputError(f"it shows no molecules, so no dipoles; {remedy}, or for ions use electrical")
        has_ions = bool((matter.net_charges() * (np.bincount(matter.molecule) > 1)).any())
        self._bound = charges - matter.carried(matter.totals(charges), matter.masses(has_ions))
        self._series, self._waiting = BoundedSeries(6), list[Floats]()
        self._sums = response.new_sums(3) if response and self._options.response_file() else None
        return [slice(None)]

    def see(self, positions: Floats, box: Floats) -> None:
        super().see(positions, box)
        self._waiting.append(self.matter.moment(self._bound, positions, box))
        if len(self._waiting) == 1024:
            self._flush(3)

    def _flush(self, dimension: int) -> None:
        dipoles, self._waiting = np.reshape(self._waiting, (-1, 3)), []
        self._series.add(self._options.property.components(dipoles, dimension))
        if self._sums and len(dipoles):
            self._sums.add(dipoles)

    def _fields(self, replica: Replica) -> State:
        self._flush(replica.dimension)
        unseen = ["the Coulomb forces were not cut off", "each charge sits on its atom, unlike TIP4P's in LAMMPS"]
        return {
            "data": Flux.of(self._series),
            "relaxation": Relaxation.of(self._sums) if self._sums else None,
            "sentence": "the dipole is that of the molecules about their centres of mass"
            + "; the motion of the ions, which is conduction, is left out" * bool(self.matter.net_charges().any()),
            "unchecked": [*replica.unchecked, *unseen],
            "motion": None,
        }


#: The gauge of each property that a trajectory gives beside diffusion.
GAUGES: dict[str, type[Gauge]] = {"electrical": _Charge, "mixture": _Species, "dielectric": _Dipole}
