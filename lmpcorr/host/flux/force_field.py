"""Extra evaluations of a run's force field, which leave the run as it was, to the last bit."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_double, c_int, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmpcorr.core.arrays import Floats
from lmpcorr.core.heat_flux_support import BY_GRADIENT
from lmpcorr.errors import SetupError
from lmpcorr.host.atoms import Atoms
from lmpcorr.host.flux.objects import Object, is_pointer, parts_of, symbol, word_at
from lmpcorr.host.library import Library, rows_view, view

#: The kinds of style in the order of a step, each with a class that every build of that kind has.
_MODELS = {kind: f"{kind}Zero" for kind in ("Pair", "Bond", "Angle", "Dihedral", "Improper")} | {"KSpace": "Ewald"}
#: LAMMPS's flags. A pair style without a centroid virial answers a request for it with the plain one.
_ENERGY, _ATOM_ENERGY, _VIRIAL, _CENTROID_VIRIAL = 1, 2, 1, 8
#: Per-atom arrays of further degrees of freedom, whose forces an evaluation would add to.
_INNER_STATES = ("sp", "eradius", "esph", "dpdTheta", "edpd_temp", "cc", "vfrac")


class Style:
    """A pair, bonded or kspace style, on a step on which its per-atom energies have been tallied.

    All of them have these members in a row: up to three energies, the virial, and pointers to the per-atom energy,
    the per-atom virial and, in most, the centroid virial.
    """

    def __init__(self, lammps: Library, kind: str, instance: Object, count: int) -> None:
        self.kind, self.instance, self.count = kind, instance, count
        self.compute = instance.method(lammps.lmp.lib, _MODELS[kind], "7computeEii", c_int, c_int)
        # The common base class holds references to the members of the instance.
        words = list(enumerate(view(instance.address, (64,), "u8").tolist()))
        first = next(i for i, word in words[1:] if not 0 <= word - lammps.handle < 1024)
        arrays = next((i for i, word in words[first + 7 : first + 16] if is_pointer(word)), 0) if count else 0
        self._first, self._arrays = instance.address + 8 * first, instance.address + 8 * arrays
        if count and not arrays:
            raise SetupError(f"the per-atom energies of {instance.classes[0]} were not found")

    @property
    def totals(self) -> Floats:
        """Its energies and its virial. They are at the same place in every pair and kspace style."""
        words = {"Pair": 8, "KSpace": 9}.get(self.kind, (self._arrays - self._first) // 8 if self.count else 0)
        return view(self._first, (words,))

    @property
    def energies(self) -> Floats:
        """The per-atom energies, of the shape (count,)."""
        return view(c_void_p.from_address(self._arrays).value, (self.count,))

    def virials(self, centroid: bool = False) -> Floats:
        """Return the per-atom virials (count, 6), or centroid virials (count, 9). Zeros if they were never tallied."""
        address, shape = word_at(self._arrays + (16 if centroid else 8)), (self.count, 9 if centroid else 6)
        return rows_view(address, shape) if self.count and address else np.zeros(shape)

    @property
    def cutoff(self) -> float:
        """The largest cutoff, if it is a pair style."""
        return c_double.from_address(self._first + 88).value


class ForceField:
    """The styles of a run, for the present step. Making it is collective, as is each evaluation."""

    def __init__(self, lammps: Library, energy_excess: Callable[[], Floats] | None = None) -> None:
        """`energy_excess` returns what is to be added to the tallied energies, for a flux that shares them out anew."""
        self._energy_excess = energy_excess
        self.lammps, self.ranks, self.atoms = lammps, lammps.ranks, Atoms(lammps)
        self.nlocal, self.nall = lammps.setting("nlocal"), lammps.setting("nall")
        self.styles: list[Style] = []
        self.ranks.on_each(self._find)
        #: Whether a fix holds bonds or angles fixed by forces.
        self.constrained = any(fix.is_a("FixShake") for fix in self._fixes)
        self.has_history = any(fix.is_a("FixNeighHistory", "FixBondHistory") for fix in self._fixes)

    def _find(self) -> None:
        """Find the C++ objects of the fixes and the styles."""
        self._parts = parts = parts_of(self.lammps.handle)
        if not {"Force", "Modify", "Comm"} <= set(parts):
            raise SetupError("this LAMMPS has no run-time type information")
        self._fixes = list(parts["Modify"].listed("Fix", len(self.lammps.names("fix"))))
        self._objects = {kind: found for kind in _MODELS if (found := parts["Force"].member(kind))}
        pair = self._objects.get("Pair")
        self._pairs = [pair, *(pair.listed("Pair", 64) if pair.is_a("PairHybrid") else ())] if pair else []

    def has_noise(self) -> bool:
        """Return whether a fix draws random numbers, as a Langevin thermostat does."""
        return self.ranks.any(any(map(_draws_numbers, self._fixes)))

    def obstacle(self) -> str:
        """Return why the forces must not be evaluated again, or cannot be the slope of per-atom energies; or ''."""
        lammps, computes = self.lammps, self._parts["Modify"].listed("Compute", len(self.lammps.names("compute")))
        offloads = lammps.setting("kokkos_active") == 1 or any(fix.is_a("FixGPU", "FixIntel") for fix in self._fixes)
        has_states = any(lammps.atom_address(lammps.handle, name.encode()) for name in _INNER_STATES)
        has_states |= bool(self._torques(self.nlocal).any())
        is_random = any(map(_draws_numbers, self._pairs))
        is_counted = any(compute.classes[0].endswith("Tally") for compute in computes)
        causes = {
            "the forces come from an accelerator; use the plain or the omp styles": offloads,
            f"the forces depend on their history; {BY_GRADIENT}": self.has_history,
            "the pair style draws random numbers; use one that conserves the energy": is_random,
            f"the particles exchange energy by rotation or inner states, which it lacks; {BY_GRADIENT}": has_states,
            "a compute of the TALLY package would count the test's forces too; remove it": is_counted,
        }
        present = self.ranks.max([int(found) for found in causes.values()])
        return next((cause for cause, found in zip(causes, present, strict=True) if found), "")

    def _torques(self, count: int) -> Floats:
        address = self.lammps.atom_address(self.lammps.handle, b"torque")
        return rows_view(address, (count if address else 0, 3))

    def read_tallies(self) -> None:
        """Find `styles` and what else an evaluation needs."""
        self.ranks.on_each(self._read_tallies)
        # With `pair_modify compute no` or the like, a style has no energies, and must not get any.
        used = self.ranks.max([int(style.energies.any()) for style in self.styles] or [0])
        self.cutoff = next((style.cutoff for style in self.styles if style.kind == "Pair"), 0.0)
        self.styles = [each for i, each in enumerate(self.styles) if used[i] or each.kind not in ("Pair", "KSpace")]
        self.short_range = [style for style in self.styles if style.kind != "KSpace"]

    def _read_tallies(self) -> None:
        lammps = self.lammps
        by_bonds = lammps.setting("newton_bond") == 1
        self._newton = by_bonds or lammps.setting("newton_pair") == 1

        def style(kind: str, instance: Object) -> Style:
            ghosts = {"Pair": self._newton, "KSpace": self.massless_sites}.get(kind, by_bonds)
            return Style(lammps, kind, instance, self.nall if ghosts else self.nlocal)

        self.styles = [style(kind, instance) for kind, instance in self._objects.items()]
        self._sub_styles = [style("Pair", instance) for instance in self._pairs[1:]]
        self._find_methods()

    def _find_methods(self) -> None:
        library = self.lammps.lmp.lib
        self._collect_forces = self._parts["Comm"].method(library, "CommBrick", "12reverse_commEv")
        self._thread_clearers = [
            fix.method(library, "FixOMP", "9pre_forceEi", c_int) for fix in self._fixes if fix.is_a("FixOMP")
        ]
        self._modify_pair = ctypes.PYFUNCTYPE(None, c_void_p, c_int, c_void_p)(
            symbol(library, "_ZN9LAMMPS_NS4Pair13modify_paramsEiPPc")
        )

    @property
    def massless_sites(self) -> bool:
        """Whether kspace has charges that are not on atoms. It tallies their shares on ghosts too."""
        return "KSpace" in self._objects and "TIP4P" in "".join(self._objects["KSpace"].classes)

    @property
    def breakable(self) -> bool:
        """Whether a bond may break for good if it is stretched."""
        bond = self._objects.get("Bond")
        return bond is not None and any(each.is_a("BondQuartic") for each in (bond, *bond.listed("Bond", 64)))

    @contextmanager
    def state_preserved(self) -> Iterator[None]:
        """Wrap extra evaluations, and put back the atoms and the step's tallies afterwards."""
        arrays: list[NDArray[Any]] = [self.atoms.whole(name, self.nall) for name in ("x", "f")]
        arrays += [self._torques(self.nall)]
        arrays += [self.atoms.whole("q", self.nall)] if self.lammps.setting("q_flag") == 1 else []
        arrays += [array for style in (*self.styles, *self._sub_styles) for array in (style.totals, style.energies)]
        copies = [array.copy() for array in arrays]
        try:
            yield
        finally:
            for array, copy in zip(arrays, copies, strict=True):
                array[...] = copy

    @contextmanager
    def untabulated(self) -> Iterator[None]:
        """Take the Coulomb terms from their formulas inside the block, as tables are too rough for differences."""
        words = (c_char_p * 4)(b"table", b"0", b"table/disp", b"0")
        changes = []
        for pair in self._pairs:
            members = view(pair.address, (160,), c_int)
            before = members.copy()
            self._modify_pair(pair.address, len(words), words)
            changes.append((members, members != before, before))
        try:
            yield
        finally:
            for members, changed, before in changes:
                members[changed] = before[changed]

    def _clear_forces(self) -> None:
        self.atoms.whole("f", self.nall)[:] = 0
        for clear in self._thread_clearers:
            clear(0)

    def _evaluate(self, styles: list[Style], energies: int, virials: int = 0) -> None:
        """Clear the forces, and have the styles compute them with these flags of LAMMPS."""
        self._clear_forces()
        for style in styles:
            style.compute(energies, _VIRIAL if style.kind == "KSpace" else virials)

    @contextmanager
    def rearranged(self, positions: Floats) -> Iterator[None]:
        """Put the owned and ghost atoms at `positions` inside the block, with a lone pair style's tallies for that."""
        x = self.atoms.whole("x", self.nall)
        with self.state_preserved():
            before, x[:] = x.copy(), positions
            self._evaluate(self.short_range, _ATOM_ENERGY, _CENTROID_VIRIAL)
            yield
            x[:] = before
            self._evaluate(self.short_range, _ENERGY | _ATOM_ENERGY, _CENTROID_VIRIAL)

    def energies_at(self, positions: Floats) -> Floats:
        """Return the pair and bonded energy of each owned and ghost atom, with the atoms at `positions`."""
        x = self.atoms.whole("x", self.nall)
        before, x[:] = x.copy(), positions
        self._evaluate(self.short_range, _ATOM_ENERGY)
        total = self._energy_excess() if self._energy_excess else np.zeros(self.nall)
        x[:] = before
        for style in self.short_range:
            total[: style.count] += style.energies
        return total

    def recompute(self) -> None:
        """Let the pair and bonded styles recompute what they keep of the present positions, such as EAM's densities."""
        self._evaluate(self.short_range, _ENERGY | _ATOM_ENERGY)

    def forces(self) -> Floats:
        """Return the forces of all styles on the owned atoms."""
        self._evaluate(self.styles, _ENERGY | _ATOM_ENERGY)
        if self._newton:
            self._collect_forces()
        return self.atoms["f"].copy()

    @property
    def is_repeatable(self) -> bool:
        """Whether an evaluation between two runs gives the forces of the configuration, and nothing else changes."""
        keeps_guesses = any(pair.is_a("PairAmoeba") for pair in self._pairs)
        return not keeps_guesses and not any(fix.is_a("FixRespa") for fix in self._fixes)

    def forces_by_kind(self) -> dict[str, Floats]:
        """Return the forces on the owned atoms of each kind of style. This needs no tallies, and leaves them alone.

        Kspace counts with the pair style, as each run may divide the Coulomb forces anew between the two.
        """
        self.ranks.on_each(self._find_methods)
        self._sub_styles, kinds, forces = [], dict[str, list[Style]](), {}
        for kind, instance in self._objects.items():
            # The threads' forces are added up by the last style alone.
            name = "Pair" if kind == "KSpace" or self._thread_clearers else kind
            kinds.setdefault(name, []).append(Style(self.lammps, kind, instance, 0))
        self.styles = [style for styles in kinds.values() for style in styles]
        with self.state_preserved():
            for name, styles in kinds.items():
                self._clear_forces()
                for style in styles:
                    style.compute(0, 0)
                if self.lammps.setting("newton_pair") == 1 or self.lammps.setting("newton_bond") == 1:
                    self._collect_forces()
                forces[name] = self.atoms["f"].copy()
        return forces

    def virial_flux(self, velocities: Floats) -> Floats:
        """Return this rank's share of Σ S·v for the pair and bonded styles, with the virials of LAMMPS's computes."""
        flux = np.zeros(3)
        for style in self.short_range:
            centroid = style.kind not in ("Pair", "Bond")
            columns = [[0, 3, 4], [6, 1, 5], [7, 8, 2]] if centroid else [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
            flux += (style.virials(centroid).T @ velocities[: style.count])[columns, [0, 1, 2]].sum(axis=1)
        return flux


def _draws_numbers(owner: Object) -> bool:
    return any(member.is_a("RanMars", "RanPark") for member in owner.members)
