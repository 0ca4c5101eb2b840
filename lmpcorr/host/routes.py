"""Choosing how to get into a LAMMPS instance."""

import os

from lmpcorr.core.arrays import check_choice
from lmpcorr.errors import SetupError
from lmpcorr.host import invoke, plugin
from lmpcorr.host.library import Library
from lmpcorr.host.protocol import Host

ROUTES: dict[str, type[Host]] = {"invoke": invoke.InvokeHost, "plugin": plugin.PluginHost}


def obstacles(lammps: Library) -> dict[str, str | None]:
    """For each route, the preferred one first, why it cannot be taken."""
    return {"invoke": invoke.obstacle(lammps), "plugin": plugin.obstacle(lammps)}


def choose_route(lammps: Library, wanted: str | None = None) -> str:
    found = obstacles(lammps)
    wanted = wanted or os.environ.get("LMPCORR_ROUTE")
    usable = [route for route, obstacle in found.items() if obstacle is None]
    if not usable:
        raise SetupError(
            f"there is no usable route into LAMMPS: {' and '.join(map(str, found.values()))}; "
            "build LAMMPS with -D PKG_PYTHON=on for this Python, or install lmpcorr's [lammps] extra"
        )
    if wanted and check_choice("route", wanted, list(ROUTES)) not in usable:
        raise SetupError(
            f"the {wanted} route is not usable: {found[wanted]}; "
            f"leave out route= and LMPCORR_ROUTE to take the {usable[0]} route"
        )
    return wanted or usable[0]
