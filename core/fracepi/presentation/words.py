"""Numbers, moments and orders as a report or a command writes them."""

import math
from collections.abc import Mapping, Sequence

from fracepi.schema.summary import Moment

NONE = "none"


def number(value: float | None, *, short: bool = False) -> str:
    """`short` is for an axis, whose neighbouring ticks must still differ."""
    if value is None:
        return NONE
    if short:
        scale, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "M")) if abs(value) >= s), (1, ""))
        return f"{float(f'{value / scale:.7g}') + 0.0:,.10g}{suffix}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def told_apart(values: Sequence[float | None], least: int = 3) -> list[str]:
    """With the digits that it takes to show which of them differ."""
    given = [value for value in values if value is not None]
    digits = next((d for d in range(least, 10) if len({f"{x:.{d}g}" for x in given}) == len(set(given))), 10)

    def written(value: float) -> str:
        if not 1e-4 <= abs(value) < 1e15:
            return f"{value:.{digits}g}"
        return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"

    return [NONE if value is None else written(value) for value in values]


def when(moment: Moment, unit: str) -> str:
    return str(moment.date) if moment.date else f"{unit} {number(moment.t)}"


def on(moment: Moment, unit: str) -> str:
    return f"{'on' if moment.date or unit == 'day' else 'at'} {when(moment, unit)}"


def order(value: float | Mapping[str, float]) -> str:
    return f"{value:.3g}" if isinstance(value, float | int) else ", ".join(f"{k} {v:.3g}" for k, v in value.items())


def values(named: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in named.items())
