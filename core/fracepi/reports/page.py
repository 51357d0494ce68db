"""A result as one HTML page that needs nothing else."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path

import jinja2

from fracepi.reports import fits, forecasts, simulations, sweeps, validations, words
from fracepi.reports.parts import Part, Picture, Table
from fracepi.tabular import Parsed

_PARTS: dict[str, Callable[[Parsed], Iterator[Part]]] = {
    each.__name__: each
    for each in (
        simulations.simulation,
        sweeps.sweep,
        fits.calibration,
        validations.validation,
        forecasts.forecast,
        forecasts.backtest,
    )
}


@functools.cache
def _template() -> jinja2.Template:
    text = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined).from_string(text)


def page(kind: str, result: Parsed) -> str:
    parts = list(_PARTS[kind](result))
    return _template().render(
        title=f"{kind.capitalize()} report",
        data=result.get("data"),
        findings=list(words.FINDINGS[kind](result)),
        warnings=result["warnings"],
        pictures=[part for part in parts if isinstance(part, Picture)],
        tables=[part for part in parts if isinstance(part, Table)],
    )
