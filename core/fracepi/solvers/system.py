"""A scenario as plain numbers, ready to be solved for one parameter set or many."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.errors import ImpossibleValuesError
from fracepi.models.definition import Model
from fracepi.models.flows import FlowModel
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import Variable
from fracepi.solvers import next_generation
from fracepi.solvers.layout import Layout, are_possible
from fracepi.solvers.next_generation import Reproduction


@functools.lru_cache(maxsize=64)
def _lay_out(
    model: Model, initial: tuple[str, ...], rates: tuple[tuple[str, int], ...]
) -> tuple[dict[str, int], Layout]:
    """The slots and the layout, but for the population. Takes the name and the number of pieces of each rate."""
    orders = [f"order.{name}" for name in model.compartments]
    values = [f"{name}.{piece}" for name, count in rates for piece in range(count)]
    starts = [f"{slot}.from" for slot in values]
    names = ["zero", "one", *orders, *(f"initial.{name}" for name in initial), *values, *starts]
    slots = {name: index for index, name in enumerate(names)}

    def places(names: Iterable[str]) -> Integers:
        """An initial value that is not given as a number has no slot."""
        return np.array([slots.get(name, 0) for name in names], dtype=np.int64)

    flows = model if isinstance(model, FlowModel) else None
    if flows:
        orders += [f"order.{counter.order_of}" if counter.order_of else "one" for counter in flows.counters]
        first_values = [*flows.compartments, *(counter.starts_at or "" for counter in flows.counters)]
    else:
        orders, first_values = [f"order.{state.partition('.')[0]}" for state in model.states], list(model.states)
    return slots, Layout(
        population=0.0,
        unit_days=flows.unit_days if flows else 1.0,
        fixed_denominator=bool(flows and flows.fixed_denominator),
        raised_rates=model.raised_rates,
        orders=places(orders),
        initial=places(f"initial.{name}" for name in first_values),
        taken=places(f"initial.{name}" for name in (flows.members[1:] if flows else ())),
        piece_values=places(values),
        piece_starts=places(starts),
        first_piece=np.array([0, *itertools.accumulate(count for _, count in rates)], dtype=np.int64),
        is_period=np.array([name == rate.period for (name, _), rate in zip(rates, model.rates, strict=True)], bool),
    )


class System:
    """`numbers` holds every value of the scenario that a fit may vary, and `slots` says where, by name.

    The names are `order.S`, `initial.E`, `beta.0` and `beta.0.from`; a parameter without pieces counts as one piece.
    With groups, they are `initial.E.young` and `beta.young.0`.
    """

    def __init__(self, scenario: OpenScenario) -> None:
        self.model = model = scenario.definition
        self.continuous, self.operator, self.unit = (
            scenario.memory == "continuous",
            scenario.operator,
            scenario.time_unit,
        )
        self.population = float(scenario.population or 0) if isinstance(model, FlowModel) else 0.0
        names = [rate.period if rate.period in scenario.parameters else rate.name for rate in model.rates]
        pieces, order, initial = [scenario.pieces(name) for name in names], scenario.order, scenario.initial_values
        self.slots, layout = _lay_out(model, tuple(initial), tuple(zip(names, map(len, pieces), strict=True)))
        self.layout = layout._replace(population=self.population)
        orders = [order[name] if isinstance(order, dict) else order for name in model.compartments]
        starts, values = [start for each in pieces for start, _ in each], [x for each in pieces for _, x in each]
        self.numbers = np.array([0, 1, *orders, *initial.values(), *values, *starts], dtype=np.float64)

    def orders(self, numbers: Floats) -> list[float]:
        """The order of each compartment."""
        orders: list[float] = numbers[2 : 2 + len(self.model.compartments)].tolist()
        return orders

    def change_days(self, numbers: Floats, days: float) -> list[float]:
        """Day 0, and each later one before `days` on which a piece of any rate starts."""
        return sorted({0.0, *(start for start in numbers[self.layout.piece_starts].tolist() if start < days)})

    def rates_on(self, numbers: Floats, days: Iterable[float]) -> Iterator[dict[str, float]]:
        """On each of these days, as they enter the equations."""
        layout = self.layout
        starts, values = numbers[layout.piece_starts].tolist(), numbers[layout.piece_values].tolist()
        power, unit = self.orders(numbers)[0] if layout.raised_rates else 1.0, layout.unit_days
        edges = itertools.pairwise(layout.first_piece.tolist())
        rates = list(zip(self.model.rates, edges, layout.is_period.tolist(), strict=True))
        for day in days:
            yield {
                rate.name: (values[bisect.bisect(starts, day, *own) - 1] / (unit if is_period else 1))
                ** (-power if is_period else power)
                for rate, own, is_period in rates
            }

    def piece_figures(self, numbers: Floats, days: Iterable[float]) -> list[tuple[float | None, float | None]]:
        """R₀ and the infection fatality rate, at the rates of each of these days."""
        if isinstance(model := self.model, FlowModel) and model.r0:
            return [(model.r0(rates), model.ifr_percent(rates)) for rates in self.rates_on(numbers, days)]
        return [(next_generation.r0(model, self.layout, numbers[np.newaxis], day)[0].value, None) for day in days]

    def r0(self, sets: Floats) -> list[Reproduction]:
        """Of each set at time 0, as a summary gives it."""
        if isinstance(self.model, FlowModel) and self.model.r0:
            found = (self.piece_figures(numbers, [0.0])[0][0] for numbers in sets)
            return [Reproduction(value, next_generation.NEVER_LEAVE * (value is None)) for value in found]
        return next_generation.r0(self.model, self.layout, sets, 0)

    def sets_with(self, variables: Mapping[str, list[Variable]], values: Floats) -> Floats:
        """A set for each row of values, which has a column for each name. `beta.1` overrides `beta`."""
        sets = np.tile(self.numbers, (len(values), 1))
        for column, name in sorted(enumerate(variables), key=lambda each: each[1].count(".")):
            sets[:, [self.slots[slot] for each in variables[name] for slot in each.slots]] = values[:, [column]]
        return sets

    def why_impossible(self, numbers: Floats) -> ImpossibleValuesError:
        is_in_order = self.have_pieces_in_order(numbers[np.newaxis])[0]
        cause = "the compartments hold more than the population" if is_in_order else "the pieces are out of order"
        return ImpossibleValuesError(f"With these values {cause}. Change the values, or pass over this set of them.")

    def are_possible(self, sets: Floats) -> Flags:
        """False for a set that no scenario could hold: pieces out of order, or more people than the population."""
        return self._fit_within(sets, self.population * (1 + 1e-12))

    def have_pieces_in_order(self, sets: Floats) -> Flags:
        return self._fit_within(sets, math.inf)

    def _fit_within(self, sets: Floats, people: float) -> Flags:
        layout = self.layout
        return are_possible(np.ascontiguousarray(sets), layout.piece_starts, layout.first_piece, layout.taken, people)
