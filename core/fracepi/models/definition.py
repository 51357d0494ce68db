"""What the solvers, fits and reports need to know of any model, whether it came as flows or as equations."""

import abc
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fracepi.models.tape import Lowered, registers_behind

RateValues = Mapping[str, float]


@dataclass(frozen=True)
class Rate:
    """A parameter. `period` is the name under which its reciprocal may be given instead."""

    name: str
    period: str | None = None
    default: float | None = None
    meaning: str = ""

    @property
    def spellings(self) -> tuple[str, ...]:
        return (self.period, self.name) if self.period else (self.name,)


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(abc.ABC):
    name: str
    compartments: tuple[str, ...]
    """What can have an order of its own. With groups, each stands for a state in every group."""
    rates: tuple[Rate, ...]
    infectious: str | None
    """The series whose peak and end describe the epidemic."""
    raised_rates: bool = False
    """Every rate is raised to the order, which all compartments must then share."""
    orders_above_one: bool = True

    @property
    @abc.abstractmethod
    def states(self) -> tuple[str, ...]: ...

    @property
    @abc.abstractmethod
    def series(self) -> tuple[str, ...]: ...

    @property
    @abc.abstractmethod
    def peaks(self) -> tuple[str, ...]:
        """The series whose maxima a summary gives, the most telling first."""

    @property
    @abc.abstractmethod
    def new_infections(self) -> Mapping[str, str]:
        """By infected compartment, the part of its equation that is new infection, as text."""

    @property
    @abc.abstractmethod
    def lowered(self) -> Lowered: ...

    @property
    def members(self) -> tuple[str, ...]:
        """The series that a plot of the whole epidemic shows."""
        return self.compartments

    @property
    def watched_peaks(self) -> tuple[str, ...]:
        """Those that a run should reach. In a user's model, many series only ever rise."""
        return (self.infectious,) if self.infectious else ()

    @property
    def tolls(self) -> tuple[str, ...]:
        return ()

    @cached_property
    def resting_states(self) -> list[int]:
        """All but the running totals, on which no state depends and which rise for as long as there is infection."""
        tape, kept = self.lowered.tape, list(range(len(self.states)))
        while kept != (used := sorted(registers_behind(tape, tape.slopes[kept].tolist()).intersection(kept))):
            kept = used
        return kept

    @cached_property
    def size_factor(self) -> int:
        """The limits are for a model of the built-in size. A larger one counts this many times in rows."""
        return -(-len(self.series) // 16)

    @cached_property
    def step_cost(self) -> int:
        """How many times each of its fixed steps counts."""
        return max(self.size_factor, 3 + self.lowered.tape.cost // 10)

    def unit_of(self, series: str) -> str | None:
        """None where only the model's author knows."""
        return None
