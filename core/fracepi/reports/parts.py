"""What a report is made of."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

from fracepi.reports.plot import Plot


@dataclass(frozen=True)
class Picture:
    caption: str
    plot: Plot

    @property
    def source(self) -> str:
        """As an image, the SVG can run no script and fetch nothing."""
        return f"data:image/svg+xml;base64,{base64.b64encode(self.plot.image).decode()}"


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Part = Picture | Table
