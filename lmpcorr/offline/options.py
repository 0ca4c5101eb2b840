"""The options for a transport coefficient from files, and which of them go with which property."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from lmpcorr.core.arrays import check_choice
from lmpcorr.core.correlation.correlator import MEANS
from lmpcorr.core.units import UNITS
from lmpcorr.errors import InputError
from lmpcorr.offline.arguments import check_flag, is_whole, positive
from lmpcorr.properties import PROPERTIES, check_keywords
from lmpcorr.properties.base import Property
from lmpcorr.properties.runs import AXES, Choices

#: The words that each of these options takes.
WORDS = {"mean": MEANS, "axes": AXES}
#: The properties that a trajectory gives, each with those of a trajectory's options that it has no use for.
FROM_TRAJECTORIES = {"diffusion": ("charges",), "electrical": (), "mixture": (), "dielectric": ("drift", "frame")}
#: The options that a bare integral has no use for.
_PHYSICAL = ("units", "temp", "volume", "norm", "atoms", "dimension")


@dataclass
class TransportOptions:
    """The options of `lmpcorr.transport`, which explains them. They are checked as this is made."""

    property: Property
    _: KW_ONLY
    columns: Sequence[str] = ()
    currents: Sequence[Sequence[str]] = ()
    run: int | str | None = None
    skip: int = 0
    timestep: float | None = None
    units: str | None = None
    temp: float | None = None
    volume: float | None = None
    norm: bool | None = None
    atoms: int | None = None
    dimension: int | None = None
    mean: str | None = None
    prefactor: float | None = None
    tail: bool = True
    axes: str | None = None
    modulus: str | None = None
    spectrum: str | None = None
    #: The names of the given options that only a trajectory has.
    of_atoms: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._check_each()
        self._check_against_property()

    def choices(self) -> Choices:
        """Return the options that bear on the estimate, once the files are read."""
        return Choices(self.mean, self.prefactor or 1.0, self.tail, self.axes)

    def response_file(self) -> str | None:
        """Return the file that the table of the response goes to, if one is wanted."""
        return self.modulus or self.spectrum

    def _check_each(self) -> None:
        for name in ("timestep", "prefactor", "temp", "volume"):
            if getattr(self, name) is not None:
                setattr(self, name, positive(f"--{name}", getattr(self, name)))
        for name, known in WORDS.items():
            if getattr(self, name) is not None:
                check_choice(name, str(getattr(self, name)), known)
        if self.units is not None:
            check_choice("unit style", str(self.units), list(UNITS))
        if self.atoms is not None and not positive("--atoms", self.atoms).is_integer():
            raise InputError(f"atoms must be a whole number, not {self.atoms!r}")
        if not (is_whole(self.skip) and self.skip >= 0):
            raise InputError(f"skip must be a whole number from 0, not {self.skip!r:.40}")
        if not (self.run is None or is_whole(self.run) or str(self.run) == "all"):
            raise InputError(f"run must be a whole number or 'all', not {self.run!r:.40}")
        if not (self.dimension is None or (is_whole(self.dimension) and self.dimension in (2, 3))):
            raise InputError(f"dimension must be 2 or 3, not {self.dimension!r:.40}")
        # NumPy's integers would reach the report, and JSON has no form for them.
        self.skip, self.dimension = int(self.skip), self.dimension and int(self.dimension)
        self.tail = check_flag("tail", self.tail)
        self.norm = None if self.norm is None else check_flag("norm", self.norm)

    def _check_against_property(self) -> None:
        property = self.property
        for name in ("prefactor",) if property.si_units else _PHYSICAL:
            if getattr(self, name) is not None:
                remedy = "use integral for a factor of your own" if property.si_units else "put it all into --prefactor"
                raise InputError(f"--{name} does not apply to {property.name}; {remedy}")
        if self.norm and not property.layout.extensive:
            names = " and ".join(name for name, each in PROPERTIES.items() if each.layout.extensive)
            raise InputError(f"--norm yes is for {names}; drop it")
        given = [name for name in ("axes", "modulus", "spectrum") if getattr(self, name)]
        check_keywords(property, given, "--")
        if self.of_atoms and property.name not in FROM_TRAJECTORIES:
            names = ", ".join(FROM_TRAJECTORIES)
            raise InputError(f"{property.name} takes no --{self.of_atoms[0]}, which is for a trajectory of {names}")
        for name in FROM_TRAJECTORIES.get(property.name, ()):
            if name in self.of_atoms:
                raise InputError(f"--{name} does not apply to {property.name}; drop it")
        if self.currents and "species" not in property.keywords:
            raise InputError(f"--currents does not apply to {property.name}; it is for thermal")
        if self.mean == "subtract" and property.estimator.baseline:
            raise InputError(f"--mean subtract would bias the {property.title}; drop it")
