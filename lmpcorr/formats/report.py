"""The report on a transport property, as JSON and as lines of a log."""

import json
import math
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.core.estimate import Check
from lmpcorr.errors import InputError
from lmpcorr.formats.text import Content

NAMES = {
    "viscosity": "shear viscosity",
    "bulk": "bulk viscosity",
    "thermal": "thermal conductivity",
    "electrical": "electrical conductivity",
    "diffusion": "diffusion coefficient",
    "integral": "integral",
}
FORMAT, VERSION = "lmpcorr report", 1


def _strict(value: Any) -> Any:
    """JSON has no nan."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def report_json(report: State) -> str:
    """A line for each entry and for each check."""
    lines = []
    for key, value in _strict({"format": FORMAT, "version": VERSION} | report).items():
        text = json.dumps(value)
        if key == "checks":
            text = "[\n" + ",\n".join(f"    {json.dumps(check)}" for check in value) + "\n  ]"
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def is_report(content: Content) -> bool:
    return content.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")


def read_report(content: Content) -> State:
    text = "\n".join([*(line for _, lines in content.chunks() for line in lines), content.tail])
    try:
        report = json.loads(text.lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON ({error}); copy the report again") from None
    if report.get("format") != FORMAT:
        raise InputError("this JSON file is no report of lmpcorr; give the `file` of a fix transport/py")
    if report.get("version") != VERSION:
        raise InputError(f"this report has version {report.get('version')!r}, not {VERSION}; upgrade lmpcorr")
    return report


def headline(report: State) -> str:
    name, value, error = NAMES[report["property"]], report["value"], report["error"]
    if not math.isfinite(value):
        return f"no {name} yet"
    unit = {"reduced": " (reduced units)", "": ""}.get(report["unit"], f" {report['unit']}")
    relative = f" ({100 * error / abs(value):.2g}%)" if value else ""
    verdict = "converged" if report["converged"] else "not converged"
    return f"{name} = {value:.5g} +- {error:.2g}{unit}{relative}, {verdict}"


def details(report: State) -> list[str]:
    lines = []
    if "model" in report:
        window = " from lag {:.4g} to {:.4g}".format(*report["window"]) if "window" in report else ""
        time = f"{report['correlation_time']:.4g} {report['time_unit']}".strip().replace("τ", "tau").replace("µ", "u")
        lines.append(f"{report['model']}{window}; {report['samples']} samples; correlation time {time}")
    if math.isfinite(report["temperature"]):
        lines.append(f"temperature {report['temperature']:.6g}, volume {report['volume']:.6g}")
    lines += [report["note"]] if "note" in report else []
    return [*lines, *(str(Check(**check)) for check in report["checks"]), *finite_size(report)]


def finite_size(report: State) -> list[str]:
    term = report.get("finite_size")
    if not term or term["correction"] is None:
        return ["the value lacks the Yeh-Hummer term for the box's finite size; the report explains it"] * bool(term)
    doubt = "" if term["viscosity_converged"] else ", from a viscosity that has not converged"
    return [
        f"the Yeh-Hummer finite-size term, not in the value, is {term['correction']:.4g} +- {term['error']:.2g}{doubt}"
    ]
