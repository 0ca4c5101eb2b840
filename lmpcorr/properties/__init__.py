"""The transport properties. Each module here has one, and needs neither LAMMPS nor MPI."""

import pkgutil
from collections.abc import Iterable
from importlib import import_module

from lmpcorr.core.arrays import check_choice
from lmpcorr.errors import InputError
from lmpcorr.properties.base import Property

__all__ = ["PROPERTIES", "Property", "check_keywords", "property_of"]

_MODULES = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
_ALL: dict[str, Property] = {
    module.PROPERTY.name: module.PROPERTY for module in _MODULES if hasattr(module, "PROPERTY")
}
#: The properties that a fix can measure, by name.
PROPERTIES = {name: property for name, property in _ALL.items() if property.si_units}


def property_of(name: str) -> Property:
    """Return the property of this name, which may also be the bare integral."""
    return _ALL[check_choice("property", name, list(_ALL))]


def check_keywords(property: Property, given: Iterable[str], prefix: str = "") -> None:
    """Raise an InputError if a `given` keyword is for other properties only. The message puts `prefix` before it."""
    for keyword in given:
        takers = [name for name, each in PROPERTIES.items() if keyword in each.keywords]
        if takers and keyword not in property.keywords:
            raise InputError(f"{property.name} takes no {prefix}{keyword}, which is for {', '.join(takers)}; drop it")
