"""The findings, plots and tables of a global sensitivity analysis."""

from collections.abc import Iterator

from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import BLUE, axis_label, plotting, tornado
from fracepi.presentation.words import number
from fracepi.work.sensitivity.types import Effect, Sensitivity

_LABELS = {"prcc": "PRCC", "total": "With its interactions", "first": "Alone"}
_MOST_FINDINGS, _MOST_BANDS, _MOST_FAILURES = 4, 6, 20


def _indices(result: Sensitivity) -> list[str]:
    return ["prcc"] if result.method == "prcc" else ["total", "first"]


def _figures(effect: Effect, index: str) -> tuple[float, float, float]:
    span = getattr(effect, f"{index}_interval")
    return getattr(effect, index), span.lower, span.upper


def _written(effect: Effect, index: str) -> str:
    return "{:z.3f} ({:z.3f} to {:z.3f})".format(*_figures(effect, index))


def _in_words(output: str) -> str:
    figure, _, series = output.partition(".")
    named = {"r0": "R₀", "peak": "the peak of", "peak_time": "the time of the peak of", "final": "the final"}
    return f"{named[figure]} {series}".strip()


def findings(result: Sensitivity) -> Iterator[str]:
    index = _indices(result)[0]
    yield f"Runs solved: {result.runs - result.failed:,} of {result.runs:,}."
    for output, effects in [each for each in result.outputs.items() if each[1]][:_MOST_FINDINGS]:
        name, effect = max(effects.items(), key=lambda each: abs(getattr(each[1], index)))
        figure = "PRCC" if index == "prcc" else "total Sobol index"
        yield f"For {_in_words(output)}, {name} has the largest {figure}: {_written(effect, index)}."


def parts(result: Sensitivity) -> Iterator[Part]:
    indices, axis = _indices(result), "PRCC" if result.method == "prcc" else "Share of the variance"
    for output, effects in result.outputs.items():
        if effects:
            marked = {name + " *" * (effect.monotone is False): effect for name, effect in effects.items()}
            bars = {_LABELS[index]: {name: _figures(x, index) for name, x in marked.items()} for index in indices}
            note = " (* not monotone)" * (marked.keys() != effects.keys())
            yield Picture(f"What moves {_in_words(output)}{note}", tornado(f"{axis}, with its 95% interval", bars))
            rows = [(name, *(_written(effect, index) for index in indices)) for name, effect in marked.items()]
            yield Table(f"Indices of {_in_words(output)}", ["Value", *(_LABELS[index] for index in indices)], rows)
    for name, (lowest, low, median, high, highest) in list(result.bands.items())[:_MOST_BANDS]:
        with plotting(axis_label(result.scenario.definition, name), clock=result.scenario.clock) as plot:
            plot.band(time := plot.time(result.t), lowest, highest, "Middle 95%", 0.15)
            plot.band(time, low, high, "Middle 50%", 0.3)
            plot.axes.plot(time, median, color=BLUE, label="Median")
        yield Picture(f"{name} over the samples", plot)
    quantiles = [(output, *map(number, values.tolist())) for output, values in result.quantiles.items()]
    yield Table("Quantiles of the outputs", ["Output", *(f"{100 * level:g}%" for level in result.levels)], quantiles)
    if shown := result.failures[:_MOST_FAILURES]:
        rows = [(each.error.code, *(f"{value:.6g}" for value in each.parameters.values())) for each in shown]
        rest = f" (the first {len(shown)} of {result.failed:,})" * (len(shown) < result.failed)
        yield Table(f"Runs that failed{rest}", ["Error", *shown[0].parameters], rows)
