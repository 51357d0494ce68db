"""A model as compartments, the flows between them, and counters of those flows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fracepi.models.definition import Model, RateValues
from fracepi.models.tape import ADD, DIVIDE, MULTIPLY, SUBTRACT, Lowered, Recorder

NOBODY = 1e-300
"""Added to N, so that a population that has died out does not give 0 / 0."""


@dataclass(frozen=True)
class Flow:
    """Moves rate * `source` a day to `target`, times (weighted sum of `contact_with`) / N if that is given.

    With no `target` it leaves the population. With no `source` it enters it: rate a day, or rate * N if `per_capita`.
    """

    name: str
    source: str | None
    target: str | None
    rate: str
    contact_with: Mapping[str, float] = field(default_factory=dict)
    per_capita: bool = False


@dataclass(frozen=True)
class Counter:
    """Adds up a flow, at the order of the compartment `order_of`, or as an ordinary integral if there is none."""

    name: str
    flow: str
    order_of: str | None
    starts_at: str | None = None
    """The entry of `initial` that it starts from, in place of zero."""
    per_day: str | None = None
    """The name under which the flow itself is reported."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowModel(Model):
    """The first compartment holds what remains of the population."""

    flows: tuple[Flow, ...]
    counters: tuple[Counter, ...]
    fixed_denominator: bool
    """N is the population as given, not the sum of the compartments."""
    r0: Callable[[RateValues], float | None] | None = None
    """A built-in model's formula, as its paper gives it. Others have the next-generation matrix."""
    ifr_percent: Callable[[RateValues], float | None] = lambda _: None
    dead: str | None = None
    """The counter of those who have left the population."""
    more_peaks: tuple[str, ...] = ()
    """Reported too, but no warning is given if they are still rising."""
    crossings: Mapping[str, int] = field(default_factory=dict)
    """The counters of flows out of the population (1) and into it (-1), where `dead` does not already balance them."""
    description: str = ""
    as_equations: Mapping[str, object] = field(default_factory=dict)
    """A built-in model as a request would give it."""
    unit_days: float = 1.0
    """The days in a unit of time. The series named `_per_day` stay per day whatever it is."""

    @cached_property
    def states(self) -> tuple[str, ...]:
        return (*self.compartments, *(counter.name for counter in self.counters))

    @cached_property
    def size_factor(self) -> int:
        return -(-len(self.states) // 16)

    @cached_property
    def step_cost(self) -> int:
        return self.size_factor if self.unit_days == 1 else max(self.size_factor, 2 + len(self.flows) // 4)

    @cached_property
    def series(self) -> tuple[str, ...]:
        counted = (name for counter in self.counters for name in (counter.per_day, counter.name) if name)
        return (*self.compartments, *counted)

    @cached_property
    def places(self) -> dict[str, tuple[int, bool]]:
        """For each series, the index of its state, and whether it is that state's slope."""
        values = {name: (index, False) for index, name in enumerate(self.states)}
        return values | {c.per_day: (values[c.name][0], True) for c in self.counters if c.per_day}

    @cached_property
    def peaks(self) -> tuple[str, ...]:
        named = (self.infectious, *self.more_peaks, *(counter.per_day for counter in self.counters))
        return tuple(dict.fromkeys(filter(None, named)))

    @cached_property
    def watched_peaks(self) -> tuple[str, ...]:
        return tuple(filter(None, [self.infectious])) if self.more_peaks else self.peaks

    @cached_property
    def tolls(self) -> tuple[str, ...]:
        return tuple(counter.name for counter in self.counters if self.dead and counter.starts_at == self.dead)

    @cached_property
    def members(self) -> tuple[str, ...]:
        """The states that add up to the population."""
        return (*self.compartments, self.dead) if self.dead else self.compartments

    @cached_property
    def initial_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.members, *(c.starts_at for c in self.counters if c.starts_at)]))

    @cached_property
    def infected(self) -> list[str]:
        return infected_compartments(self.compartments, self.flows)

    @cached_property
    def new_infections(self) -> dict[str, str]:
        return {name: " + ".join(flow.name for flow in self._infections_into(name)) or "0" for name in self.infected}

    def _infections_into(self, name: str) -> list[Flow]:
        return [f for f in self.flows if f.contact_with and f.target == name and f.source not in self.infected]

    def unit_of(self, series: str) -> str:
        return "people a day" if series.endswith("_per_day") else "people"

    @cached_property
    def lowered(self) -> Lowered:
        # The population follows the rates, as one more input.
        recorder, state = Recorder(len(self.states), len(self.rates) + 1), {n: i for i, n in enumerate(self.states)}
        rates = {rate.name: recorder.first_rate + index for index, rate in enumerate(self.rates)}
        living = recorder.fold(ADD, range(len(self.compartments)))
        everyone = recorder.first_rate + len(rates) if self.fixed_denominator else living
        moved = {}
        for flow in self.flows:
            recorder.origin, factors = f"the flow {flow.name}", [rates[flow.rate]]
            if flow.source or flow.per_capita:
                factors.append(state[flow.source] if flow.source else living)
            if flow.contact_with:
                met = [recorder.apply(MULTIPLY, recorder.constant(w), state[n]) for n, w in flow.contact_with.items()]
                people = recorder.apply(ADD, everyone, recorder.constant(NOBODY))
                factors.append(recorder.apply(DIVIDE, recorder.fold(ADD, met), people))
            moved[flow.name] = recorder.fold(MULTIPLY, factors)

        def total(flows: Iterable[Flow]) -> int:
            return recorder.fold(ADD, [moved[flow.name] for flow in flows])

        slopes = [
            recorder.fold(SUBTRACT, [total(f for f in self.flows if f.target == name), *self._leaving(name, moved)])
            for name in self.compartments
        ] + [moved[counter.flow] for counter in self.counters]
        days = recorder.constant(self.unit_days)
        series = {
            name: recorder.apply(DIVIDE, slopes[index], days) if is_slope else index
            for name, (index, is_slope) in self.places.items()
        }
        initial = [recorder.first_given + index for index in range(len(slopes))]
        infections = {state[name]: total(self._infections_into(name)) for name in self.infected}
        return recorder.finish(slopes, initial, series, infections)

    def _leaving(self, name: str, moved: Mapping[str, int]) -> list[int]:
        return [moved[flow.name] for flow in self.flows if flow.source == name]


def reached(starts: Iterable[str], edges: Sequence[tuple[str, str]]) -> set[str]:
    found = set(starts)
    while more := {target for source, target in edges if source in found} - found:
        found |= more
    return found


def moves(flows: Iterable[Flow]) -> list[tuple[str, str]]:
    """From one compartment to another, with no contact."""
    return [(flow.source, flow.target) for flow in flows if flow.source and flow.target and not flow.contact_with]


def infected_compartments(compartments: Sequence[str], flows: Sequence[Flow]) -> list[str]:
    """The infectious ones, and those on the way from an infection to one of them."""
    contacts, edges = [flow for flow in flows if flow.contact_with and flow.source and flow.target], moves(flows)
    infectious = {name for flow in contacts for name, weight in flow.contact_with.items() if weight}
    carriers = reached((str(flow.target) for flow in contacts), edges) & reached(infectious, [e[::-1] for e in edges])
    return [name for name in compartments if name in carriers | infectious]


def ratio(numerator: float, denominator: float) -> float | None:
    """None where the ratio is undefined or unbounded, since no answer may hold NaN or an infinity."""
    return numerator / denominator if denominator > 1e-150 else None
