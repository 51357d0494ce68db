"""The same forecast from rolling origins, each with the data as they stood then, for one place or many."""

import bisect
import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from fracepi import limits
from fracepi.data.inputs import InlineData, inline
from fracepi.data.text import listed
from fracepi.data.versions import EarlierVersion, whole_versions
from fracepi.errors import FitFailedError, TooLittleDataError
from fracepi.progress import Progress, each
from fracepi.schema.base import ResultWarning
from fracepi.schema.mistakes import InvalidRequestError
from fracepi.work.backtest import scoring
from fracepi.work.backtest.types import Origin, Origins
from fracepi.work.forecast.places import forecast_places, task_at
from fracepi.work.forecast.recent import reports_of
from fracepi.work.forecast.types import ForecastMethod, Place
from fracepi.work.forecast.weekly import Reports


@dataclass
class Track:
    """One place's forecasts, and those of their weeks whose outcome is known."""

    origins: list[Origin] = field(default_factory=list)
    outcomes: list[scoring.Outcome] = field(default_factory=list)


def origin_dates(request: Origins) -> list[dt.date]:
    """Raises a `FracepiError` if the request cannot be answered."""
    data, places = inline(request.data), request.places
    for place in places:
        reports_of(data, place.target, place)
    dates = [data.dates[row].toordinal() for row in data.rows()]
    first = request.first_origin.toordinal() if request.first_origin else dates[0] + 56
    last = request.last_origin.toordinal() if request.last_origin else dates[-1] - 7
    counts_forward = request.first_origin and not request.last_origin
    wanted = (
        range(first, last + 1, request.every_days) if counts_forward else range(last, first - 1, -request.every_days)
    )
    # An origin between two rows sees the same data as the earlier row, so it is that row's date.
    rows = np.searchsorted(dates, [day for day in wanted if dates[0] <= day <= dates[-1] - 7], side="right") - 1
    if not (origins := [dt.date.fromordinal(dates[row]) for row in np.unique(rows)]):
        raise TooLittleDataError(
            "No origin has data before it and a week of data after it. Give more data, or move first_origin, which "
            "defaults to eight weeks into them."
        )
    cure = "Raise every_days, or set first_origin."
    limits.current().check("max_origins", len(origins), "origins", cure)
    limits.current().check("max_forecasts", len(origins) * len(places), "origins times places", cure)
    return origins


def tracks_of(request: Origins, progress: Progress) -> tuple[list[Track], ForecastMethod, list[ResultWarning]]:
    """A track for each place, and the method at the last origin."""
    dates, data, places, horizon = origin_dates(request), inline(request.data), request.places, request.horizon_weeks
    versions, about_versions = whole_versions(request, data)
    ends = [version.dates[-1] for version in versions]
    final = [_as_reported(data, place) for place in places]
    tracks, skipped, revised, method = [Track() for _ in places], {}, [], None
    for date, report in each(dates, progress):
        published = versions[: bisect.bisect_left(ends, date) + 1]
        version = published[-1]
        try:
            known = (
                data.model_copy(update={"last": date}) if version is versions[-1] else _as_it_stood(data, version, date)
            )
            task = task_at(request, known, published)
            known_then = final if version is versions[-1] else [_as_reported(known, place) for place in places]
            forecasts, method = forecast_places(task, report)
        except (TooLittleDataError, InvalidRequestError, FitFailedError) as error:
            skipped[date] = error
            continue
        as_published, day = (version.dates[-1] - date).days < 7, task.last.toordinal()
        revised += [] if as_published else [date]
        for made, track, reports, then in zip(forecasts, tracks, final, known_then, strict=True):
            if made.weeks is None:
                continue
            truths = reports.as_reported(day + 7 * horizon, horizon)
            past = then.until(day).as_reported(day, max((day - int(then.starts[0])) // 7, 1))
            plain = scoring.baseline(past, horizon, np.random.default_rng([request.seed, day]))
            track.outcomes += [
                scoring.Outcome(week.horizon, week.quantiles, baseline, truth)
                for week, baseline, truth in zip(made.weeks, plain, truths, strict=True)
                if not np.isnan(truth)
            ]
            observed = [None if np.isnan(truth) else truth for truth in truths]
            track.origins.append(
                Origin(
                    date=task.last,
                    weeks=made.weeks,
                    observed=observed,
                    last_count=made.history[-1].observed,
                    version=version.version,
                    as_published=as_published,
                )
            )

    if method is None or not any(track.outcomes for track in tracks):
        cause = f" The last refusal: {list(skipped.values())[-1]}" if skipped else ""
        raise TooLittleDataError(f"No forecast could be both made and scored. Give more data, or other origins.{cause}")
    warnings = request.delay[1] + about_versions
    if skipped:
        message = f"No forecast could be made from {listed(skipped)}. For the first: {next(iter(skipped.values()))}"
        warnings.append(ResultWarning(code="origins_skipped", message=message))
    if revised:
        warnings.append(_revised_counts(revised, len(dates) - len(skipped), ends))
    return tracks, method, warnings


def _as_reported(data: InlineData, place: Place) -> Reports:
    """Outcomes and the baseline use the counts as they were reported, whatever the forecasts were told to leave out."""
    return reports_of(data.model_copy(update={"exclude": [], "spread": []}), place.target, place)[0]


def _as_it_stood(data: InlineData, version: EarlierVersion, origin: dt.date) -> InlineData:
    # A row that was put in later is a blank, and does not make the dates uneven.
    blank = sorted({date for date in data.dates if version.dates[0] < date < version.dates[-1]} - set(version.dates))
    columns = {name: values + [None] * len(blank) for name, values in version.columns.items()}
    known = data.model_copy(update={"dates": version.dates + blank, "columns": columns, "last": origin})
    if not known.rows():
        raise TooLittleDataError(f"The version that ends on {version.dates[-1]} has no counts up to {origin}.")
    return known


def _revised_counts(origins: list[dt.date], made: int, ends: list[dt.date]) -> ResultWarning:
    if len(ends) == 1:
        message = (
            "There are no earlier versions of the counts, so the forecasts saw them as they stand today. If they have "
            "been revised since, that flatters the scores."
        )
    else:
        message = (
            f"No version of the counts ends at {len(origins)} of the {made} origins, so those forecasts saw later "
            f"revisions, which flatter the scores: {listed(origins, 5)}. The first version ends on {ends[0]}."
        )
    return ResultWarning(code="revised_counts", message=message)
