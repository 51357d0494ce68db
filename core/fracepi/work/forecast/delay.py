"""The delay from onset to a count: as the request gives it, or as the names of the counts suggest."""

import re
from typing import NamedTuple

from fracepi.data.text import fold
from fracepi.schema.base import ResultWarning


class _Outcome(NamedTuple):
    name: str
    delay_days: float
    words: str


_DEATHS = _Outcome("deaths", 20, "death|dead|died|fatal|mort|muert|fallec|[oó]bito|tode|d[eé]c[eè]s|deced")
_ADMISSIONS = _Outcome("hospital admissions", 5, "hosp|ospedal|admission|admit|ingreso|ricover|(?<![a-z])icu")
_CASES = _Outcome("cases", 0, "case|caso|confirm|positiv|infec|onset|f(ä|ae)lle|(?<![a-z])(casi?|ili)(?![a-z])")


def names_deaths(label: str) -> bool:
    return bool(re.search(_DEATHS.words, fold(label)))


def delay_of(labels: list[str], given: float | None) -> tuple[float, list[ResultWarning]]:
    """In days. Deaths are looked for first, since a name such as `confirmed_deaths` also has a word for cases."""
    named = (
        (label, outcome)
        for label in labels
        for outcome in (_DEATHS, _ADMISSIONS, _CASES)
        if re.search(outcome.words, fold(label))
    )
    label, outcome = next(named, (None, _DEATHS))
    reading = f"“{label}” reads as {outcome.name}"
    if given is not None:
        if outcome is not _CASES or given < 15:
            return given, []
        message = f"{reading}, but a delay of {given:g} days suits deaths. For cases, give delay_days 0."
        return given, [ResultWarning(code="delay_doubtful", message=message)]
    if label and outcome is _DEATHS:
        return outcome.delay_days, []
    reason = reading if label else "Nothing says what is counted"
    message = (
        f"{reason}, so the delay from onset to a count was taken as {outcome.delay_days:g} days. "
        "Set delay_days: about 0 for cases, 5 for hospital admissions and 20 for deaths."
    )
    return outcome.delay_days, [ResultWarning(code="delay_assumed", message=message)]
