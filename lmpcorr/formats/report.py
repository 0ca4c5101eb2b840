"""The report on a transport property, as JSON."""

import json
import math
from typing import Any

from lmpcorr.core.arrays import State
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.schema import DamageError, Schema, require
from lmpcorr.errors import InputError
from lmpcorr.formats.reading.text import Content
from lmpcorr.formats.rules import RULES

FORMAT, VERSION = "lmpcorr report", 1
#: The entries that every report has.
_REQUIRED = ("property", "value", "error", "unit", "checks")
_SCHEMA = Schema(RULES, allows_unknown=True, null_is_nan=True)


def _without_nan(value: Any) -> Any:
    """Return plain data with None in place of each number that is not finite, as JSON has no nan."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def report_json(report: Report) -> str:
    """Return a report as JSON, with a line for each entry and for each check."""
    lines = []
    for key, value in _without_nan({"format": FORMAT, "version": VERSION} | report.as_dict()).items():
        text = json.dumps(value)
        if key == "checks":
            text = "[\n" + ",\n".join(f"    {json.dumps(check)}" for check in value) + "\n  ]"
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def is_report(content: Content) -> bool:
    """Return whether a file begins as a JSON object does."""
    return content.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")


def read_report(content: Content) -> Report:
    """Return the report in a file, with all its entries checked. Unknown ones are kept in `more`."""
    text = "\n".join([*(line for _, lines in content.chunks() for line in lines), content.tail])
    try:
        report = json.loads(text.lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON ({error}); copy the report again") from None
    if not isinstance(report, dict) or report.get("format") != FORMAT:
        raise InputError("this JSON file is no report of lmpcorr; give the `file` of a fix transport/py")
    if report.get("version") != VERSION:
        raise InputError(f"this report has version {report.get('version')!r:.20}, not {VERSION}; upgrade lmpcorr")
    try:
        return _report(report)
    except (DamageError, RecursionError) as error:
        raise InputError(f"entries of this report are missing or damaged: {error}; copy it again") from None


def _report(entries: State) -> Report:
    """Return the report of these entries, once none is missing or at odds with the others."""
    for name in _REQUIRED:
        require(name in entries, f"{name} is missing")
    report = Report.of_dict(entries, _SCHEMA)
    converged = _SCHEMA.value(bool, entries.get("converged", report.converged), "converged")
    require(converged == report.converged, "converged is at odds with the checks")
    return report
