"""Looking at what a run contains, for the properties."""

from typing import Any

import numpy as np

from lmpcorr.host.atoms import Atoms
from lmpcorr.host.molecules import find_molecules
from lmpcorr.properties.base import Makeup, System
from lmpcorr.sampling.fix import Fix


def survey(fix: Fix[Any]) -> System:
    host, lammps, ranks = fix.host, fix.lammps, fix.ranks
    atoms, group = Atoms(lammps), host.groups()[fix.group]
    # A dynamic group is empty until a run, and may get any atom.
    inside = atoms.within(1 if group.dynamic else group.bit)
    styles = tuple(style for id, style in host.fixes().items() if not id.startswith("lmpcorr_"))

    def makeup() -> Makeup:
        molecules = find_molecules(host, inside, any(style.startswith("rigid") for style in styles))
        if molecules is None:
            return Makeup()
        net, carried = molecules.total(molecules.charges), np.zeros(len(inside))
        # Data files round the charges.
        net[np.abs(net) <= 1e-3 * molecules.total(np.abs(molecules.charges))] = 0
        carried[inside] = ((net / molecules.total(molecules.masses))[molecules.index] * molecules.masses)[molecules.own]
        return Makeup(carried, int(np.count_nonzero(net)))

    types = ranks.max(np.bincount(atoms["type"][inside], minlength=lammps.setting("ntypes") + 1))
    return System(
        id=fix.id,
        group=fix.group,
        ntypes=int(np.count_nonzero(types)),
        charged=lammps.setting("q_flag") == 1 and ranks.any(bool(atoms["q"][inside].any())),
        bonded_terms=sum(lammps.count(name) for name in ("nbonds", "nangles", "ndihedrals", "nimpropers")),
        fix_styles=styles,
        many_body=host.many_body(),
        makeup=makeup,
    )
