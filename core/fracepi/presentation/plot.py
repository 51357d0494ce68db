"""One plot, in the house style. Matplotlib takes half a second to import, so that waits until a plot is drawn."""

import contextlib
import datetime as dt
import io
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fracepi.models.definition import Model
from fracepi.presentation.words import number
from fracepi.schema.times import Clock

_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#555555"]
"""Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in their dashes as well."""
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW, GREY = _COLOURS
_DASHES = ["-", "--", "-.", ":", "-", "--", "-."]
_STYLE: Any = {
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    # Otherwise a name with dollar signs would be read as a formula.
    "text.parse_math": False,
    "svg.hashsalt": "fracepi",
}
_MOST_BARS = 16
_ONE_AT_A_TIME = threading.Lock()
"""Matplotlib's settings are global."""


def axis_label(model: Model, series: str) -> str:
    unit = model.unit_of(series)
    return f"{series} ({unit})" if unit else series


def unit_label(model: Model, series: str) -> str:
    return (model.unit_of(series) or "value").capitalize()


def _tick(value: float, _position: int) -> str:
    return number(value, short=True)


class Plot:
    """Time runs in dates if the clock has a `start_date`, and else in its unit."""

    def __init__(self, clock: Clock) -> None:
        from fracepi.presentation.figure import Figure

        self._clock, self._start = clock, clock.start_date and self.dates([clock.start_date])[0]
        self.figure = Figure(figsize=(5.6, 3.7), layout="constrained")
        self.axes: Any = self.figure.add_subplot()
        self.axes.set_prop_cycle(color=_COLOURS, linestyle=_DASHES)
        self.image, self.has_named_rows = b"", False

    def time(self, t: Any) -> Any:
        return np.asarray(t) if self._start is None else np.asarray(t) * self._clock.unit_days + self._start

    def dates(self, dates: Sequence[dt.date]) -> Any:
        from matplotlib.dates import date2num

        return date2num(dates)  # type: ignore[no-untyped-call]

    def band(self, x: Any, low: Any, high: Any, label: str, alpha: float = 0.2, colour: str = BLUE) -> None:
        self.axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0, label=label)

    def points(self, x: Any, y: Any, label: str = "Reported") -> None:
        size = 4.5 if len(x) < 60 else 2.5
        self.axes.plot(x, y, "o", color="black", markersize=size, alpha=0.6, markeredgewidth=0, label=label)

    def vertical_lines(self, t: Sequence[float], label: str) -> None:
        for index, day in enumerate(t):
            self.axes.axvline(self.time(day), color=GREY, linestyle=":", linewidth=1, label=None if index else label)

    def finish(self, x_label: str | None, y_label: str, image_format: str) -> None:
        from matplotlib import dates, ticker

        axes = self.axes
        if x_label is None and self._start is not None:
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            axes.set_xlabel(x_label or self._clock.unit.capitalize())
            axes.xaxis.set_major_formatter(_tick)
            if isinstance(axes.xaxis.get_major_locator(), ticker.MaxNLocator):
                axes.locator_params(axis="x", nbins=5)
        axes.set_ylabel(y_label)
        if not self.has_named_rows:
            axes.yaxis.set_major_formatter(_tick)
        if len(labels := axes.get_legend_handles_labels()[1]) > 1:
            columns = max(1, min(3, 72 // (max(map(len, labels)) + 5)))
            self.figure.legend(
                loc="outside lower center", ncols=columns, fontsize=10, columnspacing=1.2, handlelength=1.8
            )
        self.image = _saved(self.figure, image_format)


class Panels:
    """A grid of small plots. Those that are not used are left blank."""

    def __init__(self, rows: int, columns: int, height: float) -> None:
        from fracepi.presentation.figure import Figure

        self.is_wide = columns > 2
        self.figure = Figure(figsize=(11.5 if self.is_wide else 5.6, height * rows), layout="constrained")
        self.axes: Any = self.figure.subplots(rows, columns, squeeze=False)
        self.image = b""

    def finish(self) -> None:
        from matplotlib import ticker

        for axes in self.axes.flat:
            axes.set_visible(axes.has_data())
            for axis in (axes.xaxis, axes.yaxis):
                if axis.get_scale() == "log":
                    low, high = axis.get_view_interval()
                    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,), numticks=5))
                    axis.set_minor_locator(ticker.NullLocator())
                elif isinstance(axis.get_major_locator(), ticker.MaxNLocator):
                    axis.set_major_locator(ticker.MaxNLocator(3))
                if not isinstance(axis.get_major_formatter(), ticker.FuncFormatter):
                    axis.set_major_formatter(_tick)
            axes.tick_params(labelsize=9)
        self.image = _saved(self.figure, "svg")


def _saved(figure: Any, image_format: str) -> bytes:
    file = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if image_format == "svg" else {"Software": None}
    figure.savefig(file, format=image_format, dpi=160, metadata=metadata)
    return file.getvalue()


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    from matplotlib import rc_context

    with _ONE_AT_A_TIME, rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|AutoDateLocator|constrained_layout")
        yield


@contextlib.contextmanager
def plotting(
    y_label: str, *, x_label: str | None = None, clock: Clock | None = None, image_format: str = "svg"
) -> Iterator[Plot]:
    """With no `x_label`, x is time. The plot's `image` is ready once the block ends."""
    with _house_style():
        plot = Plot(clock or Clock(None))
        yield plot
        plot.finish(x_label, y_label, image_format)


@contextlib.contextmanager
def panels(rows: int, columns: int, height: float = 2.3) -> Iterator[Panels]:
    """`height` is that of a row, in inches."""
    with _house_style():
        grid = Panels(rows, columns, height)
        yield grid
        grid.finish()


def tornado(x_label: str, bars: Mapping[str, Mapping[str, tuple[float, float, float]]]) -> Plot:
    """For each label, the bars by name: a value and the ends of its interval. The longest of the first are on top."""
    first = next(iter(bars.values()))
    names = sorted(first, key=lambda name: abs(first[name][0]))[-_MOST_BARS:]
    rest = f" (the largest {len(names)} of {len(first)})" * (len(names) < len(first))
    with plotting("", x_label=x_label + rest) as plot:
        height, plot.has_named_rows = 0.7 / len(bars), True
        for index, (label, by_name) in enumerate(bars.items()):
            values, lower, upper = np.array([by_name[name] for name in names]).T
            rows = np.arange(len(names)) + ((len(bars) - 1) / 2 - index) * height
            colours = np.where(values < 0, ORANGE, BLUE).tolist() if len(bars) == 1 else (BLUE, SKY)[index]
            plot.axes.barh(rows, values, height, color=colours, label=label)
            plot.axes.hlines(rows, lower, upper, color="black", linewidth=1.2, linestyle="-")
        plot.axes.axvline(0, color=GREY, linewidth=0.8, linestyle="-")
        plot.axes.set_yticks(range(len(names)), [name[:24] for name in names], fontsize=11 if len(names) < 12 else 9)
        plot.axes.grid(axis="y", visible=False)
    return plot
