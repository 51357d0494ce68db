"""How much the last weeks' counts will yet be revised, judged by what happened to those of earlier versions."""

from collections.abc import Sequence

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.data.inputs import SINCE_LAST, CountTable
from fracepi.work.forecast.types import CountColumn
from fracepi.work.forecast.weekly import Reports, mended_weeks

REVISED_WEEKS = 3
_MOST_VERSIONS = 12
_HALF_LIFE_VERSIONS = 8
_FARTHEST_FROM_THE_MEDIAN = 0.08
"""A larger revision counts as this much, in its logarithm: it is an accident, which is not expected again."""


def weekly_versions(versions: Sequence[CountTable]) -> list[CountTable]:
    """The last, and up to twelve before it that end at least a week apart. Oldest first."""
    chosen = [versions[-1]]
    for version in reversed(versions):
        if (chosen[-1].dates[-1] - version.dates[-1]).days >= 7 and len(chosen) <= _MOST_VERSIONS:
            chosen.append(version)
    return chosen[::-1]


def revision_factors(
    versions: Sequence[CountTable], uses: Sequence[tuple[CountColumn, float]], unused_days: int
) -> Floats:
    """[place, week] for the last weeks, oldest first. They end `unused_days` before the last version does.

    `uses` has each place's column, and the scale that makes counts of its values. Each version's last weeks are
    compared with the same weeks two versions later. A place's factor is a robust mean of
    those ratios, drawn towards that of all places.
    """
    days = [np.array([date.toordinal() for date in version.dates]) for version in versions]
    then, later = np.empty((2, len(uses), REVISED_WEEKS + 1, len(versions) - 1))
    for place, (use, scale) in enumerate(uses):
        reports = [
            _reports(ends, scale * use.values(each, 0, ()), use) for ends, each in zip(days, versions, strict=True)
        ]
        for index, first_published in enumerate(reports[:-1]):
            last = int(days[index][-1]) - unused_days
            then[place, :, index] = mended_weeks(first_published, last, REVISED_WEEKS + 1).totals
            later[place, :, index] = reports[min(index + 2, len(reports) - 1)].as_reported(last, REVISED_WEEKS + 1)
    later[later < 0] = np.nan
    ratios = np.log((later + 1) / (then + 1))
    # Where even an older week changed by much, the table was replaced and not revised.
    is_replaced = np.abs(ratios[:, :1]) > 0.3 + 2 / np.sqrt(later[:, :1] + 1)
    ratios = np.where(is_replaced, np.nan, ratios)[:, 1:]
    weights = 0.5 ** (np.arange(len(versions) - 1)[::-1] / _HALF_LIFE_VERSIONS) * ((later + 1) / (later + 11))[:, 1:]
    factors = np.zeros((len(uses), REVISED_WEEKS))
    for week in range(REVISED_WEEKS):
        pooled = _robust_mean(ratios[:, week].ravel(), weights[:, week].ravel(), 0)
        factors[:, week] = [_robust_mean(*each, pooled) for each in zip(ratios[:, week], weights[:, week], strict=True)]
    return np.exp(factors)


def _reports(ends: Integers, values: Floats, use: CountColumn) -> Reports:
    """Of the counts as they stand, with none excluded or spread."""
    known = ~np.isnan(values)
    ends, values = ends[known], values[known]
    if use.period_days in (None, SINCE_LAST):
        return Reports(ends[:-1], ends[1:], np.diff(values) if use.kind == "cumulative" else values[1:])
    return Reports(ends - max(round(float(use.period_days)), 1), ends, values)


def _robust_mean(values: Floats, weights: Floats, expected: float) -> float:
    """`expected` counts as two more values."""
    known = ~np.isnan(values)
    values, weights = np.r_[values[known], expected, expected], np.r_[weights[known], 1, 1]
    median = np.median(values)
    offsets = np.clip(values - median, -_FARTHEST_FROM_THE_MEDIAN, _FARTHEST_FROM_THE_MEDIAN)
    return float(median + np.average(offsets, weights=weights))
