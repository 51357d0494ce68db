"""A scenario as plain numbers, ready to be solved for one parameter set or many."""

import bisect
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.schema.scenario import OpenScenario
from fracepi.solvers import marks
from fracepi.solvers.flows import flow_table
from fracepi.solvers.kernel import Plan, solve_sets
from fracepi.solvers.layout import Layout

Method = Literal["abm", "gmmp"]


@dataclass(frozen=True)
class Runs:
    """The outcome for several parameter sets. Where `stable` is false the numbers mean nothing."""

    rows: Floats
    """[set, series, time]"""
    marks: Floats
    """[set, mark, series]"""
    stable: Flags


class System:
    """`numbers` holds every value of the scenario that a fit may vary, and `slots` says where, by name.

    The names are `order.S`, `initial.E`, `beta.0` and `beta.0.from`; a parameter without pieces counts as one piece.
    """

    def __init__(self, scenario: OpenScenario) -> None:
        self.model = model = scenario.definition
        self.population = scenario.population
        self.continuous = scenario.memory == "continuous"
        self._table = flow_table(model)

        order = scenario.order
        orders = {f"order.{name}": order[name] if isinstance(order, dict) else order for name in model.compartments}
        initial = {f"initial.{name}": value for name, value in scenario.initial_values.items()}
        names = [next(name for name in rate.spellings if name in scenario.parameters) for rate in model.rates]
        pieces = [[(f"{name}.{i}", *piece) for i, piece in enumerate(scenario.pieces(name))] for name in names]
        values = {slot: value for rate in pieces for slot, _, value in rate}
        starts = {f"{slot}.from": start for rate in pieces for slot, start, _ in rate}
        named = {"zero": 0.0, "one": 1.0} | orders | initial | values | starts
        self.numbers = np.array(list(named.values()), dtype=np.float64)
        self.slots = {name: index for index, name in enumerate(named)}

        counter_orders = [f"order.{c.order_of}" if c.order_of else "one" for c in model.counters]
        counter_starts = [f"initial.{c.starts_at}" if c.starts_at else "zero" for c in model.counters]
        state_starts = ["zero", *(f"initial.{name}" for name in model.compartments[1:]), *counter_starts]

        def places(slots: Iterable[str]) -> Integers:
            return np.array([self.slots[slot] for slot in slots], dtype=np.int64)

        self._layout = Layout(
            population=float(self.population),
            fixed_denominator=model.fixed_denominator,
            raised_rates=model.raised_rates,
            orders=places([*orders, *counter_orders]),
            initial=places(state_starts),
            taken=places(f"initial.{name}" for name in model.members[1:]),
            piece_values=places(values),
            piece_starts=places(starts),
            first_piece=np.array([0, *itertools.accumulate(map(len, pieces))], dtype=np.int64),
            is_period=np.array([name == rate.period for name, rate in zip(names, model.rates, strict=True)]),
        )

        self._later_pieces = [index - 1 for index, slot in enumerate(starts) if not slot.endswith(".0.from")]
        self._columns = self.columns(self._table.effect.shape[1])

    def columns(self, width: int) -> dict[str, int]:
        """Where each series stands in a row of `width` states followed by their slopes."""
        columns = {name: index for index, name in enumerate(self.model.states)}
        return columns | {c.per_day: width + columns[c.name] for c in self.model.counters if c.per_day}

    def states(self, numbers: Floats) -> tuple[Floats, Floats]:
        """The order and the first value of each state."""
        initial = numbers[self._layout.initial]
        initial[0] = max(self.population - numbers[self._layout.taken].sum(), 0)
        return numbers[self._layout.orders], initial

    def orders(self, numbers: Floats) -> list[float]:
        """The order of each compartment."""
        orders: list[float] = numbers[self._layout.orders[: len(self.model.compartments)]].tolist()
        return orders

    def change_days(self, numbers: Floats, days: float) -> list[float]:
        """Day 0, and each later one before `days` on which a piece of any rate starts."""
        return sorted({start for start in numbers[self._layout.piece_starts].tolist() if start < days})

    def rates_on(self, numbers: Floats, day: float) -> dict[str, float]:
        """As they enter the equations."""
        layout, rates = self._layout, {}
        starts, values = numbers[layout.piece_starts].tolist(), numbers[layout.piece_values].tolist()
        power = self.orders(numbers)[0] if layout.raised_rates else 1.0
        edges = itertools.pairwise(layout.first_piece.tolist())
        for rate, own, is_period in zip(self.model.rates, edges, layout.is_period.tolist(), strict=True):
            rates[rate.name] = values[bisect.bisect(starts, day, *own) - 1] ** (-power if is_period else power)
        return rates

    def piece_figures(self, numbers: Floats, day: float) -> tuple[float | None, float | None]:
        """R₀ and the infection fatality rate, at the rates of that day."""
        rates, initial = self.rates_on(numbers, day), numbers[self._layout.initial] / self.population
        shares = dict(zip(self.model.compartments, initial.tolist(), strict=False))
        return self.model.r0(rates, shares), self.model.ifr_percent(rates)

    def are_possible(self, sets: Floats) -> Flags:
        """False for a set that no scenario could hold: pieces out of order, or more people than the population."""
        layout = self._layout
        in_order = np.diff(sets[:, layout.piece_starts])[:, self._later_pieces] > 0
        return np.asarray(in_order.all(axis=1) & (sets[:, layout.taken].sum(axis=1) <= self.population * (1 + 1e-12)))

    def run(
        self,
        sets: Floats,
        method: Method,
        step: float,
        times: Floats,
        series: Sequence[str],
        *,
        memoryless: bool = False,
    ) -> Runs:
        """Solves up to `times[-1]` for each row of `sets`, a vector like `numbers`, in one compiled call."""
        columns = np.array([self._columns[name] for name in series], dtype=np.int64)
        plan = Plan(method == "abm", self.continuous, memoryless, float(step), times, columns)
        runs = Runs(
            rows=np.zeros((len(sets), len(series), len(times))),
            marks=np.empty((len(sets), marks.COUNT, len(series))),
            stable=np.empty(len(sets), dtype=np.bool_),
        )
        solve_sets(tuple(self._table), tuple(self._layout), tuple(plan), sets, runs.rows, runs.marks, runs.stable)
        return runs
