"""From a request's places to the forecast of each. Single and regional forecasts and backtests all come this way."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.inputs import CountTable, InlineData, inline
from fracepi.data.versions import whole_versions
from fracepi.errors import FitFailedError, FracepiError, TooLittleDataError
from fracepi.progress import Progress
from fracepi.schema.base import ResultWarning
from fracepi.schema.mistakes import InvalidRequestError
from fracepi.work.forecast import ensemble
from fracepi.work.forecast.inference import FITTED_WEEKS
from fracepi.work.forecast.recent import Recent
from fracepi.work.forecast.seir_fit import SeirFit
from fracepi.work.forecast.types import (
    ForecastMethod,
    Outlook,
    PastWeek,
    PlaceForecast,
    ReproductionNumber,
    Settings,
    Week,
    WhatIfForecast,
)

_SATURDAY = 5
_SHARP_CHANGE = ResultWarning(
    code="sharp_change",
    message="The counts changed far faster than is usual, as in a new outbreak or a change of reporting. The forecast "
    "expects the change to slow. An unchecked outbreak can outrun it, and after a jump in reporting it is too high.",
)


@dataclass(frozen=True)
class Task:
    """A request that has been checked."""

    settings: Settings
    last: dt.date
    """The day on which the weeks end."""
    recents: list[Recent | TooLittleDataError]
    """One for each place. Not all are errors."""
    versions: Sequence[CountTable]
    change: tuple[float, float] | None
    """From how many days after the data transmission is scaled, and by what."""
    warnings: list[ResultWarning]
    """About all places."""


def task_of(request: Outlook) -> Task:
    data, warnings = inline(request.data), []
    last = end = _last_date(data)
    if request.hub and (last := _last_saturday(data, end)) < end:
        message = f"A hub's weeks end on Saturday, so the counts after {last} were not used."
        warnings.append(ResultWarning(code="cut_to_saturday", message=message))
    recents = _recents(request, data, last)
    if request.hub and (rates := [each for each in recents if isinstance(each, Recent) and each.holds_rates]):
        message = f"A hub takes whole counts, but most values of {rates[0].place.target.column} are fractions."
        raise InvalidRequestError.at(["hub"], f"{message} Give the counts themselves, or leave hub out.")
    versions, about_versions = whole_versions(request, data)
    warnings += request.delay[1] + about_versions
    return Task(request, last, recents, versions, _change(request, last), warnings)


def task_at(settings: Settings, data: InlineData, versions: Sequence[CountTable]) -> Task:
    """For a backtest, with the data as they stood."""
    last = _last_date(data)
    return Task(settings, last, _recents(settings, data, last), versions, None, [])


def _last_date(data: InlineData) -> dt.date:
    last = data.dates[data.rows()[-1]]
    if not 1000 < last.year < 9000:
        raise InvalidRequestError.at(["data", "dates"], f"The data end in the year {last.year}. Check them.")
    return last


def _last_saturday(data: InlineData, end: dt.date) -> dt.date:
    saturday = end - dt.timedelta((end.weekday() - _SATURDAY) % 7)
    dates = [data.dates[row] for row in data.rows()]
    before, after = max((d for d in dates if d <= saturday), default=saturday), min(d for d in dates if d >= saturday)
    if (after - before).days > 4:
        raise InvalidRequestError.at(
            ["hub"],
            f"A hub's weeks end on Saturday, but these counts are dated {before:%A} {before} and {after:%A} {after}. "
            "Give daily counts, or date each week on the Saturday that ends it.",
        )
    return saturday


def _recents(settings: Settings, data: InlineData, last: dt.date) -> list[Recent | TooLittleDataError]:
    recents: list[Recent | TooLittleDataError] = []
    for place in settings.places:
        try:
            recents.append(Recent(data, place, last))
        except TooLittleDataError as error:
            recents.append(error)
    errors = [each for each in recents if isinstance(each, TooLittleDataError)]
    if len(errors) == len(recents):
        raise errors[0] if len(errors) == 1 else TooLittleDataError(f"No place has enough counts. {errors[0]}")
    return recents


def _change(request: Outlook, last: dt.date) -> tuple[float, float] | None:
    if request.what_if is None:
        return None
    # A date counts from the start of that day.
    start = request.what_if.start
    day = (start - last).days - 1 if isinstance(start, dt.date) else start
    if not 0 <= day < 7 * request.horizon_weeks:
        message = f"The change must fall within the {request.horizon_weeks} weeks after {last}. Move it."
        raise InvalidRequestError.at(["what_if", "from"], message)
    return day, request.what_if.transmission_scale


def members_of(task: Task, progress: Progress) -> ensemble.Members:
    recents = [each for each in task.recents if isinstance(each, Recent)]
    return ensemble.members(recents, task.versions, task.settings, task.change, progress)


def forecast_places(task: Task, progress: Progress) -> tuple[list[PlaceForecast], ForecastMethod]:
    """A place that has no forecast gets a warning that says why. If none has one, that is an error."""
    made = members_of(task, progress)
    if not any(isinstance(fit, SeirFit) for fit in made.fits):
        raise FitFailedError(str(made.fits[0]))
    regressed, constants = ensemble.regression(made, task.settings)
    answers = (
        _place(task, recent, fit, revisions, ensemble.mean_quantiles(quantiles, fit.coming, fit.freedom, constants))
        if isinstance(fit, SeirFit)
        else _without_forecast(fit)
        for recent, fit, revisions, quantiles in zip(made.recents, made.fits, made.revisions, regressed, strict=True)
    )
    places = [next(answers) if isinstance(each, Recent) else _without_forecast(each) for each in task.recents]
    return places, ensemble.method(made, task.settings, constants.epidemic_weight)


def _without_forecast(error: FracepiError) -> PlaceForecast:
    warning = ResultWarning(code=error.code, message=str(error))
    return PlaceForecast(weeks=None, reproduction_number=None, what_if=None, history=[], warnings=[warning])


def _place(task: Task, recent: Recent, fit: SeirFit, revisions: Floats, quantiles: Floats) -> PlaceForecast:
    def weeks(factors: Floats | float) -> list[Week]:
        scaled = np.minimum(quantiles * factors / recent.scale, recent.place.population)
        return [
            Week(horizon=h, end_date=task.last + dt.timedelta(weeks=h), quantiles=q) for h, q in enumerate(scaled, 1)
        ]

    what_if, history = None, list(_history(recent, fit, revisions))
    if task.change:
        start = task.last + dt.timedelta(math.floor(task.change[0]) + 1)
        what_if = WhatIfForecast(start=start, transmission_scale=task.change[1], weeks=weeks(fit.effect[:, np.newaxis]))
    return PlaceForecast(
        weeks=weeks(1),
        reproduction_number=history[-1].reproduction_number,
        what_if=what_if,
        history=history,
        warnings=[*recent.warnings, *[_SHARP_CHANGE] * fit.is_sharp],
    )


def _history(recent: Recent, fit: SeirFit, revisions: Floats) -> Iterator[PastWeek]:
    totals, (centres, spreads) = recent.target.totals, fit.log_r
    for week in range(int(np.argmax(~np.isnan(totals))), FITTED_WEEKS):
        lower, median, upper = np.exp(centres[week] + spreads[week] * np.array([-1.96, 0, 1.96]))
        is_known = not np.isnan(totals[week])
        yield PastWeek(
            end_date=recent.last - dt.timedelta(weeks=FITTED_WEEKS - 1 - week),
            observed=totals[week] if is_known else None,
            model=fit.fitted[week] / recent.scale,
            revised=totals[week] * revisions[week] if is_known and revisions[week] != 1 else None,
            reproduction_number=ReproductionNumber(median=median, lower=lower, upper=upper),
            r_is_extrapolated=week >= fit.shown_weeks,
        )
