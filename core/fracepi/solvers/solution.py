"""What every method of solving returns."""

from dataclasses import dataclass

from fracepi.arrays import Floats
from fracepi.schema.scenario import SolverMethod
from fracepi.schema.simulation import SolverReport


@dataclass(frozen=True)
class Solution:
    method: SolverMethod
    step: float | None
    terms: int | None
    error_estimate: float
    series: dict[str, Floats]
    marks: dict[str, list[float]]

    def report(self) -> SolverReport:
        return SolverReport(method=self.method, step=self.step, terms=self.terms, error_estimate=self.error_estimate)
