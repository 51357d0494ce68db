"""The counts of a fit as they are plotted, and the model's smooth curve through them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from fracepi.arrays import Floats
from fracepi.errors import FracepiError
from fracepi.schema.scenario import Scenario
from fracepi.schema.solver import Solver
from fracepi.work.calibration.inference_types import Band
from fracepi.work.calibration.start import START, frees_the_start, scenario_at, started_later, whole_days
from fracepi.work.calibration.types import Calibration, Fit, Fitted
from fracepi.work.simulation.run import simulate

_ROWS = 600


@dataclass(frozen=True)
class View:
    fit: Fit
    how: str
    unit: str
    t: Floats
    observed: Floats
    model: Floats
    band: Band | None
    period: float | None = None
    """Each value is a rise over this time, or with 0 a rate. With None it is the series itself."""

    @classmethod
    def of(cls, result: Calibration, fit: Fit) -> list["View"]:
        """The last is the one whose residuals tell most."""
        t, band, scenario = result.times(fit), fit.predictive, result.scenario
        people = "People" if scenario.definition.unit_of("") else "Count"
        if fit.kind == "level" or len(t) < 3:
            return [
                cls(fit, "as reported", people, t, fit.observed, fit.model, band, None if fit.kind != "new" else -1)
            ]

        def rises(ends: Floats, periods: Floats, observed: Floats, model: Floats, band: Band | None) -> "View":
            if np.ptp(periods) < 1e-6 * periods[0]:
                return cls(fit, "by report", f"{people} a report", ends, observed, model, band, float(periods[0]))
            # Over uneven periods only rates compare, and each belongs to the middle of its own.
            band = band and Band(lower=band.lower / periods, upper=band.upper / periods)
            unit = scenario.time_unit
            return cls(
                fit,
                f"by {unit}",
                f"{people} per {unit}",
                ends - periods / 2,
                observed / periods,
                model / periods,
                band,
                0,
            )

        if fit.kind == "new":
            periods = np.diff(t, prepend=2 * t[0] - t[1]) if fit.since is None else t - fit.since
            return [rises(t, periods, fit.observed, fit.model, band)]
        totals = cls(fit, "in total", people, t, fit.observed, fit.model, band)
        return [totals, rises(t[1:], np.diff(t), np.diff(fit.observed), np.diff(fit.model), band and band.increments)]


@dataclass(frozen=True)
class Run:
    """In the fitted scenario's time."""

    t: Floats
    series: dict[str, Floats]
    fractions: dict[str, float]

    def through(self, view: View, fraction: float) -> tuple[Floats, Floats]:
        t, values = np.linspace(view.t[0], view.t[-1], _ROWS // 2), fraction * self.series[view.fit.series]
        if view.period is None:
            return t, np.interp(t, self.t, values)
        if view.period:
            return t, np.interp(t, self.t, values) - np.interp(t - view.period, self.t, values)
        return t, np.interp(t, self.t, np.gradient(values, self.t), left=0)


class Curves:
    def __init__(self, result: Calibration) -> None:
        self.result = result
        self.data_end = max(float(result.times(fit)[-1]) for fit in result.fit)
        self.end = max(result.scenario.end, 1.5 * self.data_end)

    def _run(self, scenario: Scenario, values: dict[str, float], end: float) -> Run | None:
        own, shown = scenario.clock, self.result.scenario.clock
        offset = shown.t(own.start_date) if own.start_date else 0.0
        method = "collocation" if scenario.solver.method == "collocation" or scenario.solver.is_open() else "abm"
        changes = scenario.ending_at(end - offset) | {"output_step": (end - offset) / _ROWS}
        try:
            run = simulate(scenario.model_copy(update=changes | {"solver": Solver(method=method)}))
        except (FracepiError, ValidationError):
            return None
        if frees_the_start(scenario, values):
            offset += values[START] - whole_days(scenario, values) / own.unit_days
        return Run(run.t + offset, run.series, {n: x for n, x in values.items() if n.startswith("reporting_fraction")})

    def of(self, fitted: Fitted, **changes: float) -> Run | None:
        """Another fit of the same model, carried on past the data."""
        scenario = self.result.scenario
        try:
            as_asked = started_later(scenario, -whole_days(scenario, self.result.parameters))
            other = scenario_at(as_asked.model_copy(update=changes), fitted.parameters, self.end)
        except ValidationError:
            return None
        return self._run(other, fitted.parameters, self.end)

    @cached_property
    def best(self) -> Run | None:
        return self._run(self.result.scenario, self.result.parameters, self.end)

    @cached_property
    def _over_the_data(self) -> Run | None:
        return self._run(self.result.scenario, self.result.parameters, self.data_end)

    @cached_property
    def rival(self) -> tuple[str, Run] | None:
        """The best classical model, with its name."""
        rivals = self.result.order_evidence.rivals if self.result.order_evidence else []
        if self.result.scenario.order == 1:
            return None
        if len(rivals) > 1 and rivals[0].scenario:
            name, run = rivals[0].name, self._run(rivals[0].scenario, rivals[0].parameters, self.end)
        else:
            name, run = "order 1", self.of(self.result.classical, order=1.0) if self.result.classical else None
        return (name, run) if run else None

    def smooth(self, view: View) -> tuple[Floats, Floats]:
        """Or from count to count, where the result does not hold what that takes."""
        fraction = view.fit.reporting_fraction
        if fraction is None or view.period == -1 or not self._over_the_data:
            return view.t, view.model
        return self._over_the_data.through(view, fraction)
