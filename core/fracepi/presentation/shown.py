"""How a result shows itself: at the prompt, in a notebook, as a plot and as a report."""

import abc
import html
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from fracepi.presentation.page import Part, Picture, page
from fracepi.presentation.tabular import TabularResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Described(NamedTuple):
    kind: str
    source: str | None
    findings: list[str]
    parameters: Mapping[str, float]
    parts: Callable[[], Iterator[Part]]


class ShownResult(TabularResult):
    @abc.abstractmethod
    def _described(self) -> Described: ...

    def plot(self, which: int | str = 0) -> "Figure":
        """One plot of its report, by its place or by words of its caption, as a Matplotlib figure."""
        captions: list[str] = []
        for picture in (part for part in self._described().parts() if isinstance(part, Picture)):
            if which.casefold() in picture.caption.casefold() if isinstance(which, str) else which == len(captions):
                picture.plot.figure.suptitle(textwrap.fill(picture.caption, 60), fontsize=11, parse_math=False)
                return picture.plot.figure
            captions.append(picture.caption)
        known = "; ".join(f"{place}: {caption}" for place, caption in enumerate(captions))
        raise ValueError(f"There is no plot {which!r}. This result has: {known or 'none'}.")

    def to_html(self) -> str:
        """Its report, as one page that needs nothing else."""
        kind, source, findings, _, parts = self._described()
        return page(kind, source, findings, self.warnings, list(parts()))

    def __repr__(self) -> str:
        described = self._described()
        lines = [textwrap.fill(" ".join(described.findings), 100, break_on_hyphens=False)]
        lines += [f"  {name} = {value:.5g}" for name, value in described.parameters.items()]
        return "\n".join([*lines, *(f"Warning, {each.code}: {each.message}" for each in self.warnings)])

    __str__ = __repr__

    def _repr_html_(self) -> str:
        def text(words: str) -> str:
            # A notebook would read what stands between two dollar signs as a formula.
            return html.escape(words).replace("$", "<span>$</span>")

        described = self._described()
        rows = "".join(f"<tr><th>{text(name)}</th><td>{x:.5g}</td></tr>" for name, x in described.parameters.items())
        notes = "".join(f"<li><b>{text(each.code)}</b>: {text(each.message)}</li>" for each in self.warnings)
        title, findings = described.kind.replace("_", " ").capitalize(), text(" ".join(described.findings))
        table, warnings = f"<table>{rows}</table>" * bool(rows), f"<p>Warnings:</p><ul>{notes}</ul>" * bool(notes)
        return f"<div><p><b>{title}.</b> {findings}</p>{table}{warnings}</div>"
