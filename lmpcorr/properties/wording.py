"""A report in words, for the log, the commands and the pictures."""

import itertools
import math

from lmpcorr.core.estimation.isotropy import alignment
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import (
    Bound,
    Composition,
    DipoleMean,
    Directions,
    DrivenResponse,
    Electrolyte,
    FiniteSize,
    Hopping,
    Interdiffusion,
    MsdFit,
    Quantity,
    Tensor,
)
from lmpcorr.core.quoting import quoted


def _quote(report: Report, quantity: Quantity) -> str:
    return quoted(quantity.value, quantity.error, report.unit.removeprefix("reduced"))


def headline(title: str, report: Report) -> str:
    """Return the value with its error and its verdict. `title` is the property's."""
    if not math.isfinite(report.value):
        return f"no {title} yet"
    text = _quote(report, Quantity(report.value, report.error)) + " (reduced units)" * (report.unit == "reduced")
    relative = f" ({float(f'{100 * report.error / abs(report.value):.2g}'):g}%)" if report.value else ""
    return f"{title} = {text}{relative}, {'converged' if report.converged else 'not converged'}"


def details(report: Report, verbose: bool) -> list[str]:
    """Return the lines below the headline. They have the checks that passed only if `verbose`."""
    lines = []
    if report.model:
        fit = report.section(MsdFit)
        window = " from lag {:.4g} to {:.4g}".format(*fit.window) if fit else ""
        time = f"{report.correlation_time:.4g} {report.time_unit}".strip().replace("τ", "tau").replace("µ", "u")
        time = f"; correlation time {time}" * math.isfinite(report.correlation_time)
        lines.append(f"{report.model}{window}; {report.samples} samples{time}")
    if math.isfinite(report.temperature):
        lines.append(f"temperature {report.temperature:.6g}, volume {report.volume:.6g}")
    if (directions := report.section(Directions)) and report.model:
        lines.append("; ".join(f"{axis}: {_quote(report, each)}" for axis, each in directions.axes.items()))
    lines += _diffusion_lines(report, verbose)
    if response := report.section(DrivenResponse):
        fields = by_field(response)
        lines.append("; ".join(f"at a field of {field:.3g}: {_quote(report, each)}" for field, each in fields.items()))
    if report.note:
        lines.append(report.note)
    if report.unchecked:
        lines.append(f"the file does not tell, so it was not checked, that {'; that '.join(report.unchecked)}")
    lines += [str(check) for check in report.checks if verbose or not check.passed]
    if dipole := report.section(DipoleMean):
        relaxation = dipole.relaxation_time
        lines.append(f"relaxation time {quoted(relaxation.value, relaxation.error, 's' * (report.units != 'lj'))}")
    return [*lines, *_mixture_table(report), *([] if report.section(Hopping) else finite_size_lines(report))]


def _diffusion_lines(report: Report, verbose: bool) -> list[str]:
    """Return the lines on the principal axes, if they are tilted, and on the hops."""
    lines = []
    if (tensor := report.section(Tensor)) and (verbose or alignment(tensor, range(len(tensor.tensor)))):
        for axis in tensor.principal_axes:
            direction = ", ".join(f"{each:.2f}" for each in axis.direction)
            lines.append(f"along the principal axis ({direction}): {_quote(report, Quantity(axis.value, axis.error))}")
    if hopping := report.section(Hopping):
        lines.append(f"hops seen: {hopping.hops}" + f", about {hopping.hop_length:.2g} long" * bool(hopping.hops))
    if bound := report.section(Bound):
        value = f"{bound.upper_bound:.2g} {report.unit.removeprefix('reduced')}".strip()
        time = f"{bound.time_needed:.2g} {report.time_unit}".strip().replace("τ", "tau").replace("µ", "u")
        lines.append(f"the 95% upper bound is {value}; a value needs a run of about {time} or more")
    return lines


def by_field(response: DrivenResponse) -> dict[float, Quantity]:
    """Return the weighted mean of the stages at each field, from the weakest on."""
    found = {}
    for field in sorted({stage.field for stage in response.drive}):
        stages = [stage for stage in response.drive if stage.field == field]
        weight = sum(stage.error**-2 for stage in stages)
        found[field] = Quantity(sum(stage.value / stage.error**2 for stage in stages) / weight, weight**-0.5)
    return found


def finite_size_lines(report: Report) -> list[str]:
    """Return the line on what the box's size does to a diffusion coefficient, if the report is of one."""
    if not (section := report.section(FiniteSize)):
        return []
    if (term := section.finite_size).correction is None:
        return ["the value lacks the Yeh-Hummer term for the box's finite size; the report explains it"]
    size = _quote(report, Quantity(term.correction, term.error or 0))
    caveat = "" if term.viscosity_converged else ", from a viscosity that has not converged"
    return [f"the Yeh-Hummer finite-size term, not in the value, is {size}{caveat}"]


def diffusivities(report: Report) -> dict[str, Quantity]:
    """Return a mixture's self-diffusion coefficients and Maxwell-Stefan diffusivities, by name."""
    species = section.species if (section := report.section(Composition)) else []
    found = {f"self-diffusion of {each.name}": each.diffusion for each in species if each.diffusion}
    if matrices := report.section(Interdiffusion):
        for a, b in itertools.combinations(range(len(species)), 2):
            found[f"Maxwell-Stefan, {species[a].name} and {species[b].name}"] = matrices.maxwell_stefan[a][b]
    return found


def _mixture_table(report: Report) -> list[str]:
    unit = report.unit.removeprefix("reduced")
    names = [each.name for each in section.species] if (section := report.section(Composition)) else []
    rows = [(name, each, unit) for name, each in diffusivities(report).items()]
    if matrices := report.section(Interdiffusion):
        for a, b in itertools.combinations_with_replacement(range(len(names)), 2):
            rows.append((f"Onsager, {names[a]} and {names[b]}", matrices.onsager[a][b], unit))
    if ions := report.section(Electrolyte):
        siemens = unit and ("S/m" if report.dimension == 3 else "S")
        rows += [("conductivity", ions.conductivity, siemens), ("Nernst-Einstein", ions.nernst_einstein, siemens)]
        rows += [("Haven ratio", ions.haven_ratio, "")]
        rows += [(f"transference of {name}", each, "") for name, each in zip(names, ions.transference, strict=True)]
    width = max((len(name) for name, _, _ in rows), default=0)
    return [f"{name:<{width}}  {quoted(each.value, each.error, unit)}" for name, each, unit in rows]
