"""The transport properties. Each module here has one, and needs neither LAMMPS nor MPI."""

import pkgutil
from importlib import import_module

from lmpcorr.core.arrays import check_choice
from lmpcorr.properties.base import Property

__all__ = ["PROPERTIES", "Property", "property_of"]

_MODULES = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
_ALL: dict[str, Property] = {
    module.PROPERTY.name: module.PROPERTY for module in _MODULES if hasattr(module, "PROPERTY")
}
#: Those that a fix can measure.
PROPERTIES = {name: property for name, property in _ALL.items() if property.physical}


def property_of(name: str) -> Property:
    return _ALL[check_choice("property", name, list(_ALL))]
