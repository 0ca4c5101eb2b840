"""What a run contains, and how LAMMPS is to make a flux of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.estimate import Species
from lmpcorr.host.plan import HeatFlux, Value, helper_id

#: Each takes one degree of freedom from the spectrum, and three columns of memory.
MAX_SPECIES = 16


@dataclass(frozen=True)
class Makeup:
    """What the group consists of."""

    species: Sequence[Species]
    #: For this rank's atoms: their species, from 1, or 0 outside the group. None if each atom type is a species.
    labels: Floats | None = None
    #: For this rank's atoms: their share, by mass, of their molecule's net charge. None if there are no molecules.
    carried: Floats | None = None
    #: The number of molecules that have a net charge.
    ions: int = 0
    #: The mass of all atoms of each label, or of each atom type.
    masses: Sequence[float] = ()


@dataclass(frozen=True)
class Recipe:
    """Without values, the atoms' paths are followed."""

    values: Sequence[Value] = ()
    commands: Sequence[str] = ()
    checks: Sequence[Check] = ()
    #: Numbers for this rank's atoms, by the ID of a `fix store/state` among the commands.
    stores: Mapping[str, Floats] = field(default_factory=dict)
    #: Tells fluxes of one property apart, whose samples must not be mixed; and how the log describes this one.
    kind: str = ""
    sentence: str = ""
    #: The flux is the values times this matrix, if there is one.
    mixing: Floats | None = None
    #: After the flux's values: x, y and z of a velocity for each of these masses. Their currents are taken out.
    masses: Sequence[float] = ()
    velocities: Sequence[Value] = ()
    species: Sequence[Species] | None = None
    #: Whether the flux has to take in every atom that moves.
    whole: bool = False
    #: A compute whose scalar counts the samples that are not sound.
    watchdog: str = ""


@dataclass(frozen=True, kw_only=True)
class System:
    """As seen from the fix `id` and its group. What takes long to find is found on demand."""

    id: str
    group: str
    charged: bool
    #: Whether the atoms can belong to molecules; whether there are terms of three or more atoms, or constraints.
    molecular: bool
    angled: bool
    heat_flux: Callable[[], HeatFlux]
    #: Its argument names groups that are to be the species.
    makeup: Callable[[Sequence[str]], Makeup]

    def name(self, role: str) -> str:
        """The ID of a compute or variable of the fix's own."""
        return helper_id(self.id, role)

    def vector(self, role: str, length: int) -> tuple[Value, ...]:
        return tuple(Value("c", self.name(role), (i + 1,)) for i in range(length))

    def with_currents(self, recipe: Recipe, groups: Sequence[str]) -> Recipe:
        """With the mass current of each species."""
        makeup, (store, chunks, centres) = self.makeup(groups), map(self.name, ("species", "chunks", "centres"))
        advice = "there are too many kinds of molecule; gather like ones in groups, and give species N GROUP ..."
        checks = [*recipe.checks, at_most("species", len(makeup.species), MAX_SPECIES, advice)]
        if not 0 < len(makeup.masses) <= MAX_SPECIES:
            return replace(recipe, checks=checks)
        stores = {} if makeup.labels is None else {store: makeup.labels}
        commands = [f"fix {id} all store/state 0 type" for id in stores]
        commands.append(f"compute {chunks} all chunk/atom {f'f_{store}' if stores else 'type'}")
        names = ", ".join(each.name for each in makeup.species)
        return replace(
            recipe,
            commands=[*recipe.commands, *commands, f"compute {centres} all vcm/chunk {chunks}"],
            checks=checks,
            stores={**recipe.stores, **stores},
            masses=makeup.masses,
            velocities=[Value("c", centres, (i + 1, k + 1)) for i in range(len(makeup.masses)) for k in range(3)],
            species=makeup.species,
            sentence=f"{recipe.sentence or 'the flux is the given one'}, at zero flow of {names}",
        )
