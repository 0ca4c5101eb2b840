"""What a run contains, and how LAMMPS is to make a flux of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from lmpcorr.core.arrays import Floats
from lmpcorr.core.estimation.checks import Check, at_most
from lmpcorr.core.estimation.sections import Species
from lmpcorr.core.heat_flux_support import HeatFlux
from lmpcorr.core.lammps_names import DRIVE_STYLE, Value, helper_id
from lmpcorr.errors import InputError

#: Each takes one degree of freedom from the spectrum, and three columns of memory.
MAX_SPECIES = 16


@dataclass(frozen=True)
class PerAtom:
    """A number for each of this rank's atoms, and also for each atom type if it depends on the type alone."""

    numbers: Floats
    by_type: Sequence[float] | None


@dataclass(frozen=True)
class Makeup:
    """What the group consists of."""

    species: Sequence[Species]
    #: The atoms' species, from 1, or 0 outside the group. None if each atom type is a species.
    labels: PerAtom | None = None
    #: The number of molecules that have a net charge.
    ions: int = 0
    #: The mass of all atoms of each label, or of each atom type.
    masses: Sequence[float] = ()
    #: The atoms' charges less their share, by mass, of their molecule's net charge; None without molecules. Their sum
    #: with the unwrapped positions, plus `offset`, is the dipole. That is None if a molecule cannot be made whole.
    bound: PerAtom | None = None
    offset: Floats | None = None
    #: Whether a molecule has atoms in several species.
    split: bool = False
    #: Whether the species are atom types, and the group has only a part of one.
    parts_a_type: bool = False


@dataclass(frozen=True)
class HeatRecipe:
    """What the test of a heat flux has to know."""

    support: HeatFlux
    fix_styles: Sequence[str]
    #: The ID of its compute heat/flux/py, unless it comes from LAMMPS's own computes.
    compute: str
    #: The terms of this system that that compute left out before it tested its flux, if there are any.
    revision: str


@dataclass(frozen=True)
class Recipe:
    """How LAMMPS is to make a flux: the `commands` that define it, the `values` to sample, and its `checks`."""

    values: Sequence[Value] = ()
    commands: Sequence[str] = ()
    checks: Sequence[Check] = ()
    #: Numbers for this rank's atoms, by the ID of a `fix store/state` among the commands.
    stores: Mapping[str, Floats] = field(default_factory=dict)
    #: Tells fluxes of one property apart, whose samples must not be mixed; and how the log describes this one.
    kind: str = ""
    sentence: str = ""
    #: The flux is the values times this matrix, plus this offset, if there are any.
    mixing: Floats | None = None
    offset: Floats | None = None
    #: Whether the values depend on the velocities, which the frames of a `rerun` must then have.
    needs_velocities: bool = True
    #: Whether the atoms' paths are followed, by species if there are any.
    follows: bool = False
    #: After the flux's values: x, y and z of a velocity for each of these masses. Their currents are taken out.
    masses: Sequence[float] = ()
    velocities: Sequence[Value] = ()
    species: Sequence[Species] | None = None
    #: The species of each atom type, unless that is the type itself or `stores` has it.
    labels: Sequence[float] | None = None
    #: Whether the flux has to take in every atom that moves.
    whole: bool = False
    #: What the test needs, if this is a heat flux that is to be tested.
    heat: HeatRecipe | None = None
    #: The per-atom value that tells the atoms' species, as a word of LAMMPS, if there are `masses`.
    species_source: str = "type"
    #: In a driven run: x, y and z of the potential part of each atom's G, along the field.
    potential_drive: Sequence[Value] = ()


@dataclass(frozen=True, kw_only=True)
class System:
    """What a run contains, as seen from the fix `id` and its group. What takes long to find is found on demand."""

    id: str
    group: str
    charged: bool
    #: Whether the atoms can belong to molecules; whether there are terms of three or more atoms, or constraints.
    molecular: bool
    angled: bool
    fix_styles: Sequence[str]
    pair_styles: Callable[[], list[str]]
    heat_flux: Callable[[], HeatFlux]
    #: Returns what the group consists of. Its argument names the groups that are to be the species, if any.
    makeup: Callable[[Sequence[str]], Makeup]
    #: Whether the flux is to be J = Σ G_j·v_j of a force field·G_j, which its commands then make.
    driven: bool = False

    def name(self, role: str) -> str:
        """Return the ID of the fix's own compute, variable or fix that has this role."""
        return helper_id(self.id, role)

    def vector(self, role: str, length: int) -> tuple[Value, ...]:
        """Return the first `length` elements of the fix's own compute that has this role."""
        return tuple(Value("c", self.name(role), (i + 1,)) for i in range(length))

    def driving(self, recipe: Recipe, *sources: str) -> Recipe:
        """Return the recipe with the fix that makes a force of these values. Its vector is the flux, by default."""
        name = self.name("drive")
        return replace(
            recipe,
            values=recipe.values or [Value("f", name, (i + 1,)) for i in range(3)],
            commands=[*recipe.commands, f"fix {name} {self.group} {DRIVE_STYLE} {' '.join(sources)}"],
        )

    def per_atom(self, role: str, given: PerAtom) -> tuple[str, Recipe]:
        """Return the name of a per-atom value that has the `given` numbers, and the recipe that defines it.

        It is a formula of the atom type where possible, as a store would forbid `replicate`.
        """
        name = self.name(role)
        if given.by_type is None:
            return f"f_{name}", Recipe(commands=[f"fix {name} all store/state 0 type"], stores={name: given.numbers})
        terms = [f"(type=={i})*({number:.12g})" for i, number in enumerate(given.by_type, 1) if number]
        return f"v_{name}", Recipe(commands=[f"variable {name} atom {'+'.join(terms) or 0}"])

    def need_charges(self) -> None:
        """Raise an InputError unless the group has charges."""
        if not self.charged:
            raise InputError(
                f"the atoms of group {self.group} have no charges; use an atom style that has them, "
                "and set them before this fix, or give flux"
            )

    def with_currents(self, recipe: Recipe, groups: Sequence[str], whole: bool = False) -> Recipe:
        """Return the recipe with the mass current of each species, which are the `groups` if any are named.

        With `whole`, each molecule must lie within one species.
        """
        makeup, (chunks, centres) = self.makeup(groups), map(self.name, ("chunks", "centres"))
        if whole and makeup.split:
            raise InputError("species: a molecule has atoms in several of the groups; name groups of whole molecules")
        advice = "there are too many kinds of molecule; gather like ones in groups, and give species N GROUP ..."
        checks = [*recipe.checks, at_most("species", len(makeup.species), MAX_SPECIES, advice)]
        if not 0 < len(makeup.masses) <= MAX_SPECIES:
            return replace(recipe, checks=checks)
        labels, source = self.per_atom("species", makeup.labels) if makeup.labels else ("type", Recipe())
        commands = [*source.commands, f"compute {chunks} {self.group} chunk/atom {labels}"]
        names = ", ".join(each.name for each in makeup.species)
        return replace(
            recipe,
            commands=[*recipe.commands, *commands, f"compute {centres} {self.group} vcm/chunk {chunks}"],
            checks=checks,
            stores={**recipe.stores, **source.stores},
            masses=makeup.masses,
            velocities=[Value("c", centres, (i + 1, k + 1)) for i in range(len(makeup.masses)) for k in range(3)],
            species=makeup.species,
            species_source=labels,
            labels=makeup.labels.by_type if makeup.labels else None,
            sentence=f"{recipe.sentence or 'the flux is the given one'}, at zero flow of {names}",
        )
