"""Each estimate with its interval, in words."""

import datetime as dt
from typing import NamedTuple

from fracepi.presentation.page import Table
from fracepi.presentation.words import number, told_apart
from fracepi.schema.times import Clock
from fracepi.work.calibration.inference_types import Interval
from fracepi.work.calibration.start import START, frees_the_start, whole_days
from fracepi.work.calibration.types import Calibration

_MOST_IN_A_SENTENCE = 12


class Estimate(NamedTuple):
    label: str
    value: str
    interval: str


def requests_clock(result: Calibration) -> Clock:
    """From which the free days are counted."""
    start, unit = result.scenario.clock
    return Clock(start and start - dt.timedelta(whole_days(result.scenario, result.parameters)), unit)


def is_a_date(result: Calibration, name: str) -> bool:
    is_a_day = name.endswith(".from") or (name == START and frees_the_start(result.scenario, [name]))
    return is_a_day and result.scenario.start_date is not None


def label(result: Calibration, name: str) -> str:
    if name != "r0" or name in result.parameters:
        return name
    return "R₀" if len(result.summary.pieces) == 1 else "R₀ at the start"


def _estimate(result: Calibration, name: str, interval: Interval | None) -> Estimate:
    values = [interval.estimate, interval.lower, interval.upper] if interval else [result.parameters[name], None, None]
    value, lower, upper = told_apart(values)
    if is_a_date(result, name):
        value, lower, upper = (str(requests_clock(result).date(each or 0)) for each in values)
    if interval is None:
        words = ""
    elif interval.lower is None:
        words = "anywhere within the bounds" if interval.upper is None else f"up to {upper}"
    elif interval.upper is None:
        words = f"{lower} or {'later' if is_a_date(result, name) else 'more'}"
    else:
        words = "fixed" if interval.lower == interval.upper else f"{lower} to {upper}"
    return Estimate(label(result, name), value, words)


def _all(result: Calibration) -> dict[str, Estimate]:
    intervals = result.intervals or {}
    return {name: _estimate(result, name, intervals.get(name)) for name in intervals or result.parameters}


def sentence(result: Calibration) -> str:
    found = [each for name, each in _all(result).items() if name.partition(".")[0] != "dispersion"] or [
        *_all(result).values()
    ]
    shown = found if len(found) <= _MOST_IN_A_SENTENCE else [*found[: _MOST_IN_A_SENTENCE - 2], found[-1]]
    words = [
        f"{each.label} {each.value}" + f" ({'95%: ' * (not index)}{each.interval})" * bool(each.interval)
        for index, each in enumerate(shown)
    ]
    return ", ".join(words) + f", and {len(found) - len(shown)} more" * (len(shown) < len(found)) + "."


def table(result: Calibration) -> Table:
    marginals = result.posterior.parameters if result.posterior else {}
    rows = [(*each, number(marginals[name].ess) if name in marginals else "") for name, each in _all(result).items()]
    header = ["Name", "Median" if marginals and result.intervals else "Best", "95% interval", "Effective draws"]
    is_open = any(None in (each.lower, each.upper) for each in (result.intervals or {}).values())
    caption = (
        f"The estimates. Rates are per {result.scenario.time_unit}.{' An open end is cut off by a bound.' * is_open}"
    )
    return Table(caption, header, rows, leads=True)
