"""A report: its pictures and tables, as one HTML page that needs nothing else."""

import base64
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import jinja2

from fracepi.presentation.plot import Panels, Plot
from fracepi.presentation.words import NONE
from fracepi.schema.base import ResultWarning


@dataclass(frozen=True)
class Picture:
    caption: str
    plot: Plot | Panels

    @property
    def is_wide(self) -> bool:
        return isinstance(self.plot, Panels) and self.plot.is_wide

    @property
    def source(self) -> str:
        """As an image, the SVG can run no script and fetch nothing."""
        return f"data:image/svg+xml;base64,{base64.b64encode(self.plot.image).decode()}"


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    leads: bool = False
    """It stands above the plots."""
    is_text: bool = False
    """Its cells are words or formulas, and not figures."""

    def trimmed(self) -> "Table":
        """Without the columns and rows that say nothing."""
        rows = [row for row in self.rows if len(row) == 1 or any(cell not in (NONE, "") for cell in row[1:])]
        kept = [at for at in range(len(self.header)) if not at or any(row[at] not in (NONE, "") for row in rows)]
        return replace(self, header=[self.header[at] for at in kept], rows=[[row[at] for at in kept] for row in rows])


Part = Picture | Table


def _text() -> str:
    return Path(__file__).with_name("page.html").read_text(encoding="utf-8")


def style_sheet() -> str:
    """Of every report. A page that embeds reports must allow it."""
    return _text().partition("<style>")[2].partition("</style>")[0]


@functools.cache
def _template() -> jinja2.Template:
    return jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined).from_string(_text())


def page(kind: str, source: str | None, findings: list[str], warnings: list[ResultWarning], parts: list[Part]) -> str:
    return _template().render(
        title=f"{kind.replace('_', ' ').capitalize()} report",
        source=source,
        findings=findings,
        warnings=warnings,
        pictures=[part for part in parts if isinstance(part, Picture)],
        tables=[table for part in parts if isinstance(part, Table) and (table := part.trimmed()).rows],
    )
