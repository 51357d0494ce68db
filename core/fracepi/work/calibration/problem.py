"""What a calibration request becomes once it is checked. The search works on this alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from fracepi.data.counts import Counts
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import Variable
from fracepi.work.calibration import observations
from fracepi.work.calibration.free import Bounds, priors_of, resolve
from fracepi.work.calibration.priors import Prior


@dataclass(frozen=True, eq=False)
class FitProblem:
    scenario: OpenScenario
    observed: list[Counts]
    """As they were given."""
    free: Bounds
    loss: str
    optimiser: str
    starts: int
    seed: int
    priors: Mapping[str, Prior] = field(default_factory=dict)

    @cached_property
    def scored(self) -> list[Counts]:
        """The counts as the loss takes them."""
        return observations.scored(self.observed, self.loss)

    @cached_property
    def variables(self) -> list[Variable]:
        return resolve(self.scenario, self.free, self.observed, self.loss)

    @cached_property
    def priors_by_name(self) -> dict[str, Prior]:
        return priors_of(self.variables, self.priors)

    @property
    def last_day(self) -> float:
        return observations.last_day(self.observed)

    def at_order_one(self) -> Self:
        free = {name: bounds for name, bounds in self.free.items() if name.split(".")[0] != "order"}
        return replace(self, scenario=self.scenario.model_copy(update={"order": 1.0}), free=free, priors={})
