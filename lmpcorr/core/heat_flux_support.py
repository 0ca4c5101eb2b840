"""What a build of LAMMPS can do for the heat flux of a system."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lmpcorr.errors import InputError

#: The remedy where there is no heat flux, and the name of a check that only compute heat/flux/py makes.
BY_GRADIENT = "take the conductivity from a run with a temperature gradient"
UNSOUND = "samples without a right heat flux"
#: The remedy where there is no force to drive a flux.
UNDRIVEN = "drop drive, for an undriven run"
#: Many-body pair styles, for a route that has only their names. The flux's test finds any other.
_MANY_BODY = re.compile(
    r"(eam|adp|eim|meam|sw|tersoff|vashishta|edip|gw|nb3b|threebody|polymorphic|atm|snap|mliap|pod|uf3|pace|rann|quip"
    r"|hdnnp|rebo|rebomos|airebo|lcbop|bop|comb3?|extep|reaxff|reax|local/density|.*tip4p)(/|$)"
)
#: Pair styles from outside LAMMPS that end the run when they are asked for a per-atom virial, so that no test can
#: find it out; and those that serve a request for the centroid virial alone.
_NO_VIRIAL, _CENTROID_ONLY = re.compile(r"(nequip|allegro\d*|mace)(/|$)"), re.compile(r"deep(md|spin)(/|$)")


@dataclass(frozen=True)
class HeatFlux:
    """What a build can do for the heat flux of its present system."""

    #: The force field: the style of each of pair, bond, angle, dihedral, improper and kspace that it may have.
    styles: Mapping[str, str]
    #: The pair style, or the parts of a hybrid one.
    pair_styles: Sequence[str]
    #: Whether the build has compute heat/flux/py. That gives an exact term to the `local` many-body styles, and by
    #: other methods to the `others`, such as EAM.
    compiled: bool = False
    local: Sequence[str] = ()
    others: Sequence[str] = ()
    #: The style of a fix whose forces are in the virial, but which has no centroid virial.
    without_centroid: str = ""
    #: Whether a constraint gives its plain virial when asked for the centroid one.
    outdated: bool = False
    #: Why the compiled code has no force to drive heat through the pair styles, if it has none.
    undrivable: str = ""

    @property
    def pair_style(self) -> str:
        """The pair styles in words, as in "eam and lj/cut", or "none"."""
        return " and ".join(dict.fromkeys(self.pair_styles)) or "none"

    @property
    def exact(self) -> str:
        """The pair styles that get an exact term, in words; empty if there are none."""
        return " and ".join(dict.fromkeys([*self.local, *self.others]))

    @property
    def has_kspace(self) -> bool:
        """Whether the force field has a long-range solver."""
        return self.styles.get("kspace", "none") != "none"

    @property
    def obstacle(self) -> str:
        """Why a fix's share of the flux cannot be right, and what would work. Finite differences do not reach it."""
        if self.without_centroid:
            return f"fix {self.without_centroid} has no centroid virial; use a style that has one, such as rigid/small"
        return "this LAMMPS has no centroid virial of constraints; use a version from 2022 on" * self.outdated

    def check_virial(self) -> None:
        """Raise an InputError if a pair style would end the run when the flux asks for its per-atom virial."""
        for style in self.pair_styles:
            centroid_only = _CENTROID_ONLY.match(style)
            if _NO_VIRIAL.match(style) or (centroid_only and (self.has_kspace or not self.compiled)):
                remedy = "use the plugin route, without kspace, or " * bool(centroid_only)
                raise InputError(
                    f"pair style {style} ends the run when it is asked for the per-atom virial, which the heat flux "
                    f"needs; {remedy}{BY_GRADIENT}, or give the potential's own flux to fix transport/py, with flux"
                )

    def check_drivable(self, constraint: str) -> None:
        """Raise an InputError if there is no force to drive this flux. `constraint` is the style of one, or nothing."""
        if self.undrivable:
            raise InputError(f"{self.undrivable}, so heat cannot be driven through it; {UNDRIVEN}")
        many_body = next((f"pair style {style}" for style in self.pair_styles if _MANY_BODY.match(style)), "")
        if not self.compiled and (term := many_body or (constraint and f"fix {constraint}")):
            raise InputError(
                f"the invoke route has no force to drive heat through {term}; "
                f"use the plugin route, as on the PyPI wheel, or {UNDRIVEN}"
            )
        if constraint.startswith("rigid"):
            raise InputError(
                f"the virial of fix {constraint} lags half a step, which would bias the force that drives heat; "
                f"hold small molecules with fix shake, or {UNDRIVEN}"
            )
        if self.obstacle:
            raise InputError(f"heat cannot be driven, as {self.obstacle}; or {UNDRIVEN}")
