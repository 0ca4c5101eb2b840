"""What fix transport/py keeps of the bodies' paths, for `diffusion` and `mixture`."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmpcorr.analysis.centre_share import CentreShares
from lmpcorr.analysis.diffusion import DiffusionSums
from lmpcorr.core.arrays import Floats, State
from lmpcorr.core.estimation.conditions import Mobility, Motion
from lmpcorr.errors import InputError
from lmpcorr.host.atoms import Atoms
from lmpcorr.properties.system import MAX_SPECIES, Recipe
from lmpcorr.sampling.feeder import Feeder, Following
from lmpcorr.sampling.fix import Fix


class DiffusionPaths(Feeder):
    """Feeds the MSD in blocks of time, for the whole group or for each of the recipe's species."""

    def __init__(self, fix: Fix[Any], following: Following, recipe: Recipe) -> None:
        self._sums = DiffusionSums(watches_drift=not following.drift and not following.frame)
        self._store = next(iter(recipe.stores), None)
        self._of_type = np.array([0, *(recipe.labels or range(1, MAX_SPECIES + 1))], float)
        super().__init__(fix, self._sums, following, species=self._species_now if recipe.species else None)
        centre = following.frame or (fix.group if following.drift == "subtract" else "all")
        #: The bits of the fix's group, and of that whose centre of mass is followed.
        self._bits = [fix.host.groups()[name].bit for name in (fix.group, centre)]
        self._frame_species = None
        if recipe.species and following.frame:
            labels = recipe.stores[self._store] if self._store else self._species_now()
            self._frame_species = self._species_in(following.frame, labels.astype(np.int64))

    def _species_now(self) -> Floats:
        """Return the number of each local atom's species."""
        lammps = self._fix.lammps
        return lammps.stored(self._store) if self._store else self._of_type[Atoms(lammps)["type"]]

    def _species_in(self, frame: str, labels: np.ndarray) -> list[int] | None:
        """Return 1 for each species that the frame is made of, and 0 for the others; None if it holds them all."""
        fix, groups = self._fix, self._fix.host.groups()
        inside, framed = (Atoms(fix.lammps).within(groups[name].bit) for name in (fix.group, frame))
        counts = [np.bincount(labels[each], minlength=MAX_SPECIES + 1) for each in (inside, inside & framed)]
        whole, shared = fix.ranks.sum(counts)
        if (whole == shared).all():
            return None
        if fix.ranks.any(bool((framed & ~inside).any())) or (shared % np.maximum(whole, 1)).any():
            raise InputError(
                f"frame {frame} must be made of whole species of group {fix.group}; "
                f"use a group that holds it, and name it with species N {frame} ..."
            )
        return (shared[whole > 0] > 0).astype(int).tolist()

    def _motion(self) -> Motion:
        """Return the measures of whose motion the MSD is, with the bodies' weights in the centre that is followed."""
        fix, following, atoms = self._fix, self._following, Atoms(self._fix.lammps)
        group, centre = map(atoms.within, self._bits)
        ids = atoms["id"].astype(np.int64)
        molecules = atoms["molecule"].astype(np.int64) if fix.lammps.setting("molecule_flag") == 1 else 0 * ids
        shares = CentreShares(fix.ranks, ids, molecules, atoms.masses(), group, following.per == "molecule")
        species = [group & (self._species_now() == label) for label in self._present] if self._species else [group]
        return replace(
            self._sums.motion(),
            centre_is_whole=not fix.ranks.any(not centre.all()),
            centre_share=[shares.share(each, centre) for each in species],
            group_share=shares.share(group, group),
            mobilities=self._mobilities(),
        )

    def _mobilities(self) -> list[Mobility]:
        """Return the mobility of each atom type, if atoms of several are averaged."""
        lammps = self._fix.lammps
        if self._species or self._following.per != "atom" or (ntypes := lammps.setting("ntypes")) < 2:
            return []
        types = self._stream.at_home(Atoms(lammps)["type"].astype(float)[:, None], lammps.step).ravel()
        return self._sums.mobilities(types.astype(np.int64) - 1, [str(i + 1) for i in range(ntypes)])

    def fields(self, point: State) -> State:
        """Return the fields of a `Replica`: those of the state point, with what the paths add."""
        blocks, lammps = self._sums.blocks(), self._fix.lammps
        point = point | {"motion": self._motion()}
        if self._species:
            framed = {"frame": self._following.frame} if self._following.frame else {}
            return point | {"paths": blocks, "frame": self._frame_species, "setup": point["setup"] | framed}
        speed = lammps.number("boltz") * point["temperature"] * self._sums.inverse_mass / lammps.number("mvv2e")
        setup = point["setup"] | {"group size": self.natoms} | self._following.settings
        return point | {"data": blocks[0], "setup": setup, "mean_square_speed": speed}
