"""When `until` is met."""

import math

from lmpcorr.core.estimation.forecast import FitHistory
from lmpcorr.core.estimation.report import Report


def test_the_sign_of_the_value_does_not_matter():
    positive, negative = FitHistory(0.5), FitHistory(0.5)
    for samples in (100, 200, 400, 800, 1600):
        for course, value in ((positive, 2.0), (negative, -2.0)):
            course.add(Report(value=value, error=3 / math.sqrt(samples), samples=samples))
        assert negative.has_reached(0.05) == (samples >= 900)
        assert negative.samples_needed(0.05) == positive.samples_needed(0.05) >= 900 - samples - 1e-6
