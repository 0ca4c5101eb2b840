"""Finding out what a run contains, so that a property can build its flux."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from lmpcorr.core.arrays import Floats, Ints
from lmpcorr.core.estimation.sections import Species
from lmpcorr.core.lammps_names import check_group
from lmpcorr.errors import InputError
from lmpcorr.host.atoms import Atoms, Box
from lmpcorr.host.molecules import Molecules, find_molecules
from lmpcorr.properties.system import MAX_SPECIES, Makeup, PerAtom, System
from lmpcorr.sampling.fix import Fix

CONSTRAINT = re.compile(r"(shake|rattle|rigid)\b")


def survey(fix: Fix[Any], driven: bool = False) -> System:
    """Return the description of the fix's group and of the force field, as they are now. Collective."""
    lammps, atoms, group = fix.lammps, Atoms(fix.lammps), fix.host.groups()[fix.group]
    # A dynamic group is empty until a run, and may get any atom.
    inside = atoms.within(1 if group.dynamic else group.bit)
    styles = list(fix.host.fixes().values())
    constraints = [style for style in styles if CONSTRAINT.match(style)]
    return System(
        id=fix.id,
        group=fix.group,
        charged=lammps.setting("q_flag") == 1 and fix.ranks.any(bool(atoms["q"][inside].any())),
        molecular=lammps.setting("molecule_flag") == 1 or bool(constraints),
        angled=bool(constraints) or any(lammps.count(name) for name in ("nangles", "ndihedrals", "nimpropers")),
        fix_styles=styles,
        pair_styles=fix.host.pair_styles,
        heat_flux=cache(fix.host.heat_flux),
        makeup=lambda groups: _makeup(fix, inside, any(style.startswith("rigid") for style in constraints), groups),
        driven=driven,
    )


def _makeup(fix: Fix[Any], inside: np.ndarray, rigid: bool, groups: Sequence[str]) -> Makeup:
    """Return the species of the atoms that are `inside`: the named `groups`, or kinds of molecule, or atom types."""
    atoms, molecules = Atoms(fix.lammps), find_molecules(fix.host, inside, rigid)
    labels, shares, carried, ions = atoms["type"] * inside, np.ones(len(inside)), np.zeros(len(inside)), 0
    names = [f"type {i + 1}" for i in range(fix.lammps.setting("ntypes"))]
    if molecules:
        own, net = molecules.index[molecules.own], molecules.total(molecules.charges)
        carried[inside] = (net / molecules.total(molecules.masses))[own] * molecules.masses[molecules.own]
        # Data files round the charges.
        net[np.abs(net) <= 1e-3 * molecules.total(np.abs(molecules.charges))] = 0
        kinds, names = _kinds(molecules)
        labels[inside], shares[inside], ions = (
            kinds[own] + 1,
            1 / np.bincount(molecules.index)[own],
            int((net != 0).sum()),
        )
    if groups:
        labels, names = _labels_of(fix, inside, groups), [*groups, "the rest"]
    charges = atoms["q"] if fix.lammps.setting("q_flag") == 1 else 0 * shares
    totals = [np.bincount(labels, weights, len(names) + 1)[1:] for weights in (shares, atoms.masses(), charges)]
    counts, masses, net = fix.ranks.sum(np.array(totals, float))
    present = np.flatnonzero(counts)
    if not groups and len(present) <= MAX_SPECIES:
        names = [_group_of(fix, labels == i + 1) or name if i in present else name for i, name in enumerate(names)]
    # A species whose molecules differ in charge has none.
    whole, split = charges.copy(), False
    if molecules:
        whole[inside] = molecules.total(molecules.charges)[own]
        every = fix.ranks.gather(labels[inside, None].astype(float))[0][:, 0]
        split = bool(((molecules.total(every) / np.bincount(molecules.index))[molecules.index] != every).any())
    mean = net / np.maximum(counts, 1e-300)
    off = np.abs(whole - np.append(0, mean)[labels]) > 0.01 * fix.ranks.max(np.abs(charges).max(initial=0))
    mean[fix.ranks.sum(np.bincount(labels[off], minlength=len(names) + 1))[1:] > 0] = np.nan
    species = [
        Species(names[i], round(counts[i]), float(masses[i] / counts[i]), round(float(mean[i]), 9) + 0) for i in present
    ]
    if molecules or groups or len(names) > MAX_SPECIES:
        labels = np.searchsorted(present + 1, labels, side="right") * (labels > 0)
        makeup = Makeup(species, _per_atom(fix, labels.astype(float)), ions, masses[present].tolist(), split=split)
        if molecules is None or not fix.ranks.any(bool(charges.any())):
            return makeup
        bound, shifts = (charges - carried) * inside, molecules.shifts()
        offset = (
            None if shifts is None else Box(fix.lammps).edges() @ fix.ranks.sum(bound[inside] @ shifts[molecules.own])
        )
        return replace(makeup, bound=_per_atom(fix, bound), offset=offset)
    parted = fix.ranks.any(bool(np.isin(atoms["type"][~inside], present + 1).any()))
    return Makeup(species, masses=masses.tolist(), parts_a_type=parted)


def _per_atom(fix: Fix[Any], numbers: Floats) -> PerAtom:
    """Return a number for each local atom, also by atom type if a short formula of the type gives it."""
    types, highest = Atoms(fix.lammps)["type"] - 1, np.full((2, fix.lammps.setting("ntypes")), -np.inf)
    np.maximum.at(highest[0], types, numbers)
    np.maximum.at(highest[1], types, -numbers)
    high, low = np.nan_to_num(fix.ranks.max(highest), neginf=0) * [[1], [-1]]
    # A long formula would cost more than a store.
    by_type = np.count_nonzero(high) <= 8 and np.allclose(high, low, rtol=1e-12, atol=0)
    return PerAtom(numbers, high.tolist() if by_type else None)


def _kinds(molecules: Molecules) -> tuple[Ints, list[str]]:
    """Return each molecule's kind, told by its atom types and ordered by the lowest; and the kinds' names."""
    marks = np.random.default_rng(0).integers(2**28, size=molecules.types.max() + 1)
    signatures: Floats = molecules.total(marks[molecules.types].astype(float))
    _, examples, kinds = np.unique(signatures, return_index=True, return_inverse=True)
    order = np.argsort(molecules.index, kind="stable")
    bounds = np.searchsorted(molecules.index, [examples, examples + 1], sorter=order).T
    formulas = [sorted(Counter(molecules.types[order[start:stop]].tolist()).items()) for start, stop in bounds]
    names = [
        f"type {formula[0][0]}"
        if sum(count for _, count in formula) == 1
        else "types " + "+".join(f"{type}x{count}".removesuffix("x1") for type, count in formula)
        for formula in sorted(formulas)
    ]
    return np.argsort(sorted(range(len(formulas)), key=formulas.__getitem__))[kinds], names


def _group_of(fix: Fix[Any], members: np.ndarray) -> str | None:
    """Return the name of a group of the script that has just these atoms, if there is one other than all."""
    groups, atoms = fix.host.groups(), Atoms(fix.lammps)
    differs = fix.ranks.max([int((atoms.within(group.bit) != members).any()) for group in groups.values()])
    return next((name for name, other in zip(groups, differs, strict=True) if not other and name != "all"), None)


def _labels_of(fix: Fix[Any], inside: np.ndarray, names: Sequence[str]) -> Ints:
    """Return each local atom's species: its group's place in `names` from 1, one more for the rest, 0 outside."""
    groups, atoms, labels = fix.host.groups(), Atoms(fix.lammps), np.zeros(len(inside), np.int64)
    for label, name in enumerate(names, 1):
        group = groups[check_group(name, groups)]
        members = atoms.within(group.bit) & inside
        if group.dynamic or not fix.ranks.any(bool(members.any())):
            raise InputError(f"species: group {name} is dynamic, or has no atoms in {fix.group}; name static groups")
        if fix.ranks.any(bool(labels[members].any())):
            raise InputError(f"species: group {name} shares atoms with another; give each atom to one species")
        labels[members] = label
    return np.where(inside & (labels == 0), len(names) + 1, labels)
