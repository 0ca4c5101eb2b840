"""fix transport/py: a transport coefficient with its error bar, and a run that ends when that is small enough."""

import dataclasses
from collections.abc import Callable

import numpy as np

from lmpcorr.analysis.heat_spectrum import HeatCorrelation
from lmpcorr.core.arrays import Floats, check_choice, check_number
from lmpcorr.core.estimation.estimate import Estimate
from lmpcorr.core.estimation.greenkubo import ERROR_POWER, LARGEST, least_error
from lmpcorr.core.estimation.replica import Replica
from lmpcorr.core.estimation.report import Report
from lmpcorr.core.estimation.sections import Author
from lmpcorr.errors import InputError, RunError
from lmpcorr.formats.output import encode, replace, replacing
from lmpcorr.formats.replica import replica_text
from lmpcorr.formats.report import report_json
from lmpcorr.formats.response import response_text
from lmpcorr.host.plan import VOLUME, Plan
from lmpcorr.host.values import Resolver
from lmpcorr.properties import PROPERTIES, check_keywords
from lmpcorr.properties.assumptions import FLOWS
from lmpcorr.properties.base import Recipe
from lmpcorr.properties.driven import Driven
from lmpcorr.properties.estimating import estimate
from lmpcorr.properties.runs import AXES, Choices
from lmpcorr.sampling.arguments import FORMAT, PATH, SAVING, START, Arguments, Keyword, choice
from lmpcorr.sampling.diffusion_paths import DiffusionPaths
from lmpcorr.sampling.driven_sampler import DrivenSampler
from lmpcorr.sampling.feeder import FOLLOWING, FRAME, VELOCITY, Feeder, Following
from lmpcorr.sampling.fix import Fix
from lmpcorr.sampling.flux_sampler import FluxSampler
from lmpcorr.sampling.ion_probe import IonProbe
from lmpcorr.sampling.outputs import Outputs
from lmpcorr.sampling.setup import SetupSampler
from lmpcorr.sampling.solidity import SolidityProbe
from lmpcorr.sampling.stopping import Progress
from lmpcorr.sampling.survey import survey
from lmpcorr.sampling.thermometers import StatePoint

_POSITIVE = Keyword(lambda arguments, name: check_number(name, arguments.number(name), positive=True))


def _temp(arguments: Arguments, name: str) -> float | str:
    """Read the value of `temp`: a positive number, or a c_ID."""
    return arguments.word(name) if arguments.next.startswith("c_") else _POSITIVE.read(arguments, name)


def _species(arguments: Arguments, name: str) -> str | list[str]:
    """Read the value of `species`: auto, none, or N and so many groups."""
    if not arguments.next.isdigit():
        return check_choice(name, arguments.word(name), ("auto", "none", "N GROUP ..."))
    return [arguments.word("a group of species") for _ in range(arguments.integer("N of species"))]


def _until(arguments: Arguments, name: str) -> float:
    """Read the value of `until`, a relative error."""
    if not 0 < (value := arguments.number(name)) < 1:
        raise InputError(f"until is a relative error between 0 and 1, not {value:g}; for 5%, write until 0.05")
    return value


def _drive(arguments: Arguments, name: str) -> float | str:
    """Read the value of `drive`: auto, or a field."""
    if arguments.next == "auto":
        return arguments.word(name)
    if not 1e-60 < abs(field := arguments.number(f"{name}, unless it is auto,")) < 1e60:
        raise InputError(f"drive {field:g} is no field to measure with; give auto, or drop drive")
    return field


_KEYWORDS = {
    "drive": Keyword(_drive),
    "start": START,
    "until": Keyword(_until, free=True),
    "file": PATH,
    "series": PATH,
    "modulus": PATH,
    "spectrum": PATH,
    "format": dataclasses.replace(FORMAT, default="%.12g"),
    "tail": dataclasses.replace(choice("yes", "no"), free=True),
    "axes": Keyword(choice(*AXES).read, free=True),
    "species": Keyword(_species, free=True),
    "temp": Keyword(_temp),
    "volume": _POSITIVE,
    "flux": Keyword(Arguments.values),
    "verbose": dataclasses.replace(choice("no", "yes"), free=True),
    **FOLLOWING,
    **FRAME,
    **SAVING,
}


class Transport:
    """The style transport/py, which samples a property's flux or the bodies' paths, and publishes an `Estimate`."""

    name = "transport/py"
    usage = "PROPERTY Nevery Nfreq keywords..."

    def __init__(self, fix: Fix[Estimate], arguments: Arguments) -> None:
        self._property = property = PROPERTIES[check_choice("property", arguments.word("PROPERTY"), list(PROPERTIES))]
        nevery, nfreq = arguments.schedule()
        self._nevery = nevery
        self._fix, self._options = fix, (options := arguments.keywords(_KEYWORDS))
        check_keywords(property, [name for name in options if options[name] != _KEYWORDS[name].default])
        self._choices = Choices(tail=options["tail"] == "yes", axes=options["axes"])
        # The fix's own computes may change from version to version; the sampler tells one flux from another.
        arguments.settings |= {"property": property.name, "values": None}
        self._point = point = StatePoint(fix, nevery, options["temp"], options["volume"])
        flux = Resolver(fix.host, fix.id, nevery).global_values(options["flux"] or ())

        if flux and options["drive"]:
            raise InputError("drive needs the force that goes with the flux, so it cannot take flux; drop one of them")

        def revise() -> Recipe:
            return property.recipe(survey(fix, bool(options["drive"])), flux, options["species"])

        recipe = revise()
        fix.needs_velocities = recipe.needs_velocities
        self._table = options[property.response.keyword] if property.response else None
        self._solidity = SolidityProbe(fix) if FLOWS in property.assumptions or options["drive"] else None
        sampler = self._sampler_for(recipe, revise) if recipe.values else None
        self._spectrum = self._spectrum_feeder(sampler, recipe)
        following = Following.of(fix, arguments)
        paths = DiffusionPaths(fix, following, recipe) if recipe.follows else None
        self._sampler, self._paths, self._setup = sampler, paths, SetupSampler(fix)
        self._ions = IonProbe(fix) if property.tracks_ions and not options["drive"] else None
        self._names, self._flux_given = sampler.names if sampler else (), bool(flux)
        dimension = fix.lammps.setting("dimension")
        self._choices.directions(min(sampler.width, dimension) if sampler else dimension)
        centre = paths.values if paths else ()
        #: The columns of a sample: the temperature and the volume, a centre of mass, and from here on the flux.
        self._flux_column = 2 + len(centre)
        estimator = Driven(property.estimator) if options["drive"] else property.estimator
        self._progress = Progress(fix, property, options["until"], options["verbose"] == "yes", estimator.error_power)
        if (goal := options["until"]) and sampler and sampler.faults:
            fix.warn(f"until {goal:g} can never be met, so the run will go its full length")
        elif goal and sampler and estimator.error_power == ERROR_POWER and goal < (least := least_error(sampler.width)):
            fix.warn(f"until {goal:g} can never be met, as one run's error stays above {least:.2g}; merge replicas")
            self._progress.out_of_reach = True
        self.plan = Plan(
            nevery,
            nfreq,
            options["start"],
            shape=(6,),
            values=(point.thermometer, VOLUME, *centre, *recipe.values, *recipe.velocities),
            helpers=(*point.commands, *(paths.commands if paths else ()), *recipe.commands),
            looks=True,
            halts=self._progress.may_halt,
            stores=recipe.stores,
            **(feeder.sampled if (feeder := paths or self._spectrum) else {}),
        )
        self.outputs = Outputs(Estimate, replace=self._write_report, timed=True)
        optional = (self._solidity, self._ions, sampler, feeder)
        self.parts = [point, self._setup, *(each for each in optional if each), self._progress]

    def _sampler_for(self, recipe: Recipe, revise: Callable[[], Recipe]) -> FluxSampler:
        fix, property, drive = self._fix, self._property, self._options["drive"]
        if drive and self._solidity:
            axes = self._choices.directions(fix.lammps.setting("dimension"))
            field = None if drive == "auto" else drive
            return DrivenSampler(fix, property, recipe, revise, self._point, self._solidity, field, axes)
        if self._table and property.response and not property.response.nlen:
            raise InputError(f"the spectrum of {property.name} is that of a driven run; add drive auto")
        return FluxSampler(fix, property, recipe, revise, bool(self._table), self._options["axes"])

    def _spectrum_feeder(self, sampler: FluxSampler | None, recipe: Recipe) -> Feeder | None:
        """Return the feeder of the per-atom sums for the spectrum of a driven run, if one is wanted."""
        if not isinstance(sampler, DrivenSampler) or not self._table:
            return None
        if not recipe.potential_drive:
            raise InputError(
                "spectrum needs each atom's share of the flux, which this route lacks; use the plugin route"
            )
        sampler.correlation = HeatCorrelation(self._nevery)
        return Feeder(self._fix, sampler.correlation, Following(), (*recipe.potential_drive, *VELOCITY))

    def take(self, samples: Floats, steps: range) -> None:
        """Give each part its columns of the samples, and publish the estimate on an output step."""
        if not (sound := np.abs(samples) < LARGEST).all():
            row, column = np.argwhere(~sound)[0]
            names = ("the temperature", "the volume", *["the centre of mass"] * 3)
            name = names[column] if column < self._flux_column else "the flux"
            raise RunError(
                f"{name} is not finite on step {steps[row]}, "
                "so there can be no estimate; find the cause, such as too large a timestep"
            )
        self._point.add(samples[:, :2], steps, self._setup.add(len(steps)))
        if self._solidity:
            self._solidity.mark(self._point.count)
        if self._ions:
            self._ions.add(len(steps))
        if self._spectrum and isinstance(self._sampler, DrivenSampler) and self._sampler.correlation:
            # Before the sampler, which may go on to the next stage.
            self._sampler.correlation.field = self._sampler.weight
            self._spectrum.take(samples[:, :0], steps)
        if self._sampler:
            self._sampler.add(samples[:, self._flux_column :], steps)
        if self._paths:
            self._paths.take(samples[:, 2 : self._flux_column], steps)
        if (step := steps[-1]) % self.plan.nfreq == 0:
            fresh = self._progress.wants_fit(step)
            self._progress.publish(step, self._fit(step) if fresh else None)

    def _fit(self, step: int) -> Report:
        """Return a new report on all samples so far. Rank 0 makes it, and writes the series and the response table."""
        fields = self._point.fields()
        conditions = dataclasses.replace(
            self._setup.conditions(), overlap=self._solidity.overlap() if self._solidity else None
        )
        fields |= {"conditions": conditions, "flux_given": self._flux_given}
        fields["spread"] = self._ions.spread() if self._ions else None
        for source in (self._sampler, self._paths):
            fields = source.fields(fields) if source else fields
        replica = Replica(property=self._property.name, **fields)

        def on_root() -> dict[str, object]:
            if path := self._options["series"]:
                self._write_series(path, replica)
            property = self._property
            report = estimate(property, [replica], self._choices)
            if self._table and property.response:
                tables = property.response.tabulate(property.runs([replica], self._choices), property.layout)
                replace(self._table, response_text(tables, report.converged))
            return report.as_dict()

        return Report.of_dict(self._fix.ranks.on_root(on_root)).with_sections(Author(self._fix.id, step))

    def _write_series(self, path: str, replica: Replica) -> None:
        with replacing(path) as file:
            file.writelines(map(encode, replica_text(replica, self._names, self._options["format"])))

    def _write_report(self, result: Estimate) -> None:
        if path := self._options["file"]:
            replace(path, report_json(result.typed_report))
