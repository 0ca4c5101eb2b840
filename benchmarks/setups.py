"""The checks of the set-up on sound runs: how often they fail one, and what they cost.

python benchmarks/setups.py [NAME ...]
"""

import sys
import time

from measure import report, start  # isort: skip

from lmpcorr.core.estimation.isotropy import AGREEMENT_CHECK
from lmpcorr.fixes import transport
from lmpcorr.properties import estimators, self_diffusion

#: The steps of a window, the number of windows, and each property's Nevery and keywords.
RUNS = {
    "lj": (40_000, 8, {"viscosity": 5, "thermal": 5, "bulk": 5, "diffusion": 10}),
    "melt": (150_000, 4, {"viscosity": 4, "diffusion": 100}),
    "ka": (60_000, 4, {"viscosity": 5, "mixture": 5, "diffusion": 50}),
    "nacl": (15_000, 3, {"viscosity": 2, "electrical": 2, "mixture": 2}),
    "spce": (16_000, 1, {"viscosity": 2, "dielectric": 4, "diffusion": 10}),
    "si": (50_000, 2, {"thermal": 10}),
}
OF_SETUP = (AGREEMENT_CHECK, "axes along", "empty share", "share of", "changes of", "difference between", "steady")
OF_SETUP += ("relative change", "relative error of the temperature", "ways in which", "components that")


class Clock:
    """The processor time that is spent in some functions."""

    def __init__(self, *places):
        self.seconds = 0.0
        for owner, name in places:
            setattr(owner, name, self.timed(getattr(owner, name)))

    def timed(self, function):
        def call(*arguments):
            started = time.process_time()
            try:
                return function(*arguments)
            finally:
                self.seconds += time.process_time() - started

        return call


def main(names):
    watch = transport.SetupSampler
    clock = Clock(
        (watch, "add"),
        (watch, "conditions"),
        (estimators, "agreement_of_fluxes"),
        (self_diffusion, "agreement_of_values"),
    )
    windows, spoilt = 0, 0
    for name in names or RUNS:
        (steps, count, properties), (lmp, driver) = RUNS[name], start(name)
        clock.seconds, started, sound = 0.0, time.process_time(), 0
        for _ in range(count):
            fixes = [driver.transport(each, each, nevery, steps // 2) for each, nevery in properties.items()]
            lmp.command(f"run {steps}")
            for fix in fixes:
                failed = [check for check in fix.result.checks if not check.passed]
                own = [check for check in failed if check.name.startswith(OF_SETUP)]
                windows, sound, spoilt = windows + 1, sound + (failed == own), spoilt + (bool(own) and failed == own)
                for check in own:
                    print(f"  {name}, {fix.id}{'' if failed == own else ', too short anyway'}: {check}")
                driver.unfix(fix.id)
        share = 100 * clock.seconds / len(properties) / (time.process_time() - started)
        print(f"{name}: {sound} of {count * len(properties)} estimates pass the other checks")
        report(f"  one fix's checks of the set-up, in runs of {steps:,} steps", share, "%", most=1)
    report(f"of {windows} estimates, those that only a check of the set-up keeps from converging", spoilt, "", most=1)


if __name__ == "__main__":
    main(sys.argv[1:])
