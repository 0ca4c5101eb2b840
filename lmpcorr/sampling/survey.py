"""Looking at what a run contains, for the properties."""

from typing import Any

import numpy as np

from lmpcorr.host.atoms import Atoms
from lmpcorr.properties.base import System
from lmpcorr.sampling.fix import Fix


def survey(fix: Fix[Any]) -> System:
    host, lammps, ranks = fix.host, fix.lammps, fix.ranks
    atoms, group = Atoms(lammps), host.groups()[fix.group]
    # A dynamic group is empty until a run, and may get any atom.
    inside = slice(None) if group.dynamic else atoms.within(group.bit)
    types = ranks.max(np.bincount(atoms["type"][inside], minlength=lammps.setting("ntypes") + 1))
    return System(
        id=fix.id,
        group=fix.group,
        ntypes=int(np.count_nonzero(types)),
        charged=lammps.setting("q_flag") == 1 and ranks.any(bool(atoms["q"][inside].any())),
        bonded_terms=sum(lammps.count(name) for name in ("nbonds", "nangles", "ndihedrals", "nimpropers")),
        fix_styles=tuple(host.fix_style(id) or "" for id in lammps.names("fix") if not id.startswith("lmpcorr_")),
        many_body=host.many_body(),
    )
