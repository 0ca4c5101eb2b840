"""From replicas to one estimate, whether they were read from tables or from trajectories."""

from collections.abc import Mapping

from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.estimation.replica import Replica, check_alike
from lmpcorr.formats.output import replace
from lmpcorr.formats.response import response_text
from lmpcorr.offline.notes import Notes
from lmpcorr.offline.options import TransportOptions
from lmpcorr.properties.estimating import estimate


def estimate_from(named: Mapping[str, Replica], options: TransportOptions, notes: Notes) -> Estimate:
    """Return the estimate from replicas, which errors call by their keys, and write the table of the response."""
    property, choices, replicas = options.property, options.choices(), list(named.values())
    check_alike(replicas, list(named))
    measured = [replica.measured for replica in replicas if replica.measured > 0]
    if measured and max(measured) > 1.1 * min(measured):
        notes.warn(f"the measured temperatures range from {min(measured):.6g} to {max(measured):.6g}")
    report = estimate(property, replicas, choices)
    if (path := options.response_file()) and property.response:
        tables = property.response.tabulate(property.runs(replicas, choices), property.layout)
        replace(path, response_text(tables, report.converged))
    return Estimate.of(report, report.samples)
