"""Choosing how to get into a LAMMPS instance."""

import os

from lmpcorr.core.arrays import check_choice
from lmpcorr.errors import SetupError
from lmpcorr.host.invoke.host import InvokeHost
from lmpcorr.host.library import Library
from lmpcorr.host.plugin.host import PluginHost
from lmpcorr.host.protocol import Define, Host
from lmpcorr.version import __version__

#: The host of each route, the faster one first.
ROUTES: dict[str, type[Host]] = {"plugin": PluginHost, "invoke": InvokeHost}


def connect(lammps: Library, define: Define, styles: list[str], wanted: str | None = None) -> Host:
    """Return the host of the wanted route, or of the first one that starts."""
    wanted = wanted or os.environ.get("LMPCORR_ROUTE")
    failures = {}
    for route in [check_choice("route", wanted, list(ROUTES))] if wanted else ROUTES:
        try:
            ROUTES[route].check(lammps)
            host = ROUTES[route](lammps, define, styles)
        except SetupError as error:
            failures[route] = str(error)
            continue
        host.reason = "".join(f", as {failure.split('; ')[0]}" for failure in failures.values())
        host.log(f"lmpcorr {__version__} takes the {route} route{host.reason}")
        return host
    # What the build lacks comes without a remedy, so that there is only one, and one that can work.
    text = ", and ".join(sorted(failures.values(), key=lambda failure: "; " in failure))
    others = [route for route in ROUTES if route not in failures and _is_usable(route, lammps)]
    if others:
        text += f"; {'or ' * ('; ' in text)}leave out route= and LMPCORR_ROUTE to take the {others[0]} route"
    elif "; " not in text:
        text += "; use a LAMMPS from PyPI, conda-forge or Debian, or build one with -D PKG_PYTHON=on for this Python"
    raise SetupError(f"{f'the {wanted} route is not usable' if wanted else 'there is no route into LAMMPS'}: {text}")


def _is_usable(route: str, lammps: Library) -> bool:
    try:
        ROUTES[route].check(lammps)
    except SetupError:
        return False
    return True
