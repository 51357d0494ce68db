"""The classical models that a referee would set against a fractional one."""

from collections.abc import Iterator
from dataclasses import dataclass

from fracepi.models.equations import Equations
from fracepi.models.expressions import names
from fracepi.models.flow_equations import waiting_flows
from fracepi.models.flows import FlowModel
from fracepi.work.calibration.evidence.drafts import Bounds, Draft, Values
from fracepi.work.calibration.problem import FitProblem

MOST_RATES = 6
"""That are each varied in time. Those of transmission come first."""
_CHANGE_TIMES = (0.12, 0.3, 0.5, 0.75)
"""Where the search for a change starts, as shares of the data's span."""
_STAGES = (2, 3, 6)
_LARGEST_DRIFT = 8
"""Of a rate's logarithm, over the data's span."""


@dataclass(frozen=True)
class Candidate:
    name: str
    draft: Draft


def candidates(classical: FitProblem, seeds: list[Values]) -> Iterator[Candidate]:
    """`classical` is the fit at order 1, and `seeds` are good values for it, the best first."""
    plain = Draft.of(classical, seeds)
    rates, transmission = rates_to_vary(classical)
    for rate in rates[:MOST_RATES]:
        draft = _with_free(plain, classical, rate)
        yield Candidate(f"{rate} drifting", _drifting(draft.as_equations(classical), rate, classical.last_day))
        is_one_number = isinstance(classical.scenario.parameters[rate], float) and rate in draft.free
        if is_one_number:
            yield Candidate(f"{rate} changing once", _changing_once(draft.copy(), rate, classical.last_day))
        if rate in transmission or not is_one_number:
            gradual = _changing_gradually(draft.as_equations(classical), rate, classical.last_day)
            yield Candidate(f"{rate} changing gradually", gradual)
    yield from _other_beginnings(plain, classical)
    if isinstance(model := classical.scenario.definition, FlowModel):
        yield from _other_waiting_times(plain, classical, model)


def _free_parameters(problem: FitProblem) -> list[str]:
    heads = dict.fromkeys(v.name.partition(".")[0] for v in problem.variables if v.kind in ("rate", "period", "number"))
    return [name for name in heads if name in problem.scenario.parameters]


def _used_by(model: Equations, used: set[str]) -> set[str]:
    """With what their definitions use."""
    for name in reversed(list(model.definitions)):
        used |= set(names(model.definitions[name])) if name in used else set()
    return used


def _given_as(problem: FitProblem, rate_name: str) -> str:
    rate = next(rate for rate in problem.scenario.definition.rates if rate.name == rate_name)
    return next(name for name in rate.spellings if name in problem.scenario.parameters)


def rates_to_vary(problem: FitProblem) -> tuple[list[str], set[str]]:
    """The free ones, and one of transmission even if none of those is. With all that are of transmission."""
    model, free = problem.scenario.definition, _free_parameters(problem)
    if isinstance(model, Equations):
        infecting = _used_by(model, {name for tree in model.infections.values() for name in names(tree)})
        transmission = [name for name in model.parameters if name in infecting]
        in_use = _used_by(model, {*model.varying, *(name for tree in model.equations.values() for name in names(tree))})
        free = [name for name in free if name in in_use]
    else:
        assert isinstance(model, FlowModel)
        transmission = [_given_as(problem, flow.rate) for flow in model.flows if flow.contact_with]
    first = [name for name in transmission if name in free] or transmission[:1]
    return list(dict.fromkeys([*first, *free])), set(first)


def _around(value: float) -> Bounds:
    return [value / 100, value * 100] if value > 0 else [None, None] if value else [0, None]


def _with_free(plain: Draft, problem: FitProblem, rate: str) -> Draft:
    draft, value = plain.copy(), problem.scenario.parameters[rate]
    if rate not in _free_parameters(problem) and isinstance(value, float):
        draft.free[rate] = _around(value)
    return draft


def _drifting(draft: Draft, rate: str, span: float) -> Draft:
    drift = draft.add(f"{rate}_drift", 0.0, [-_LARGEST_DRIFT / span, _LARGEST_DRIFT / span])
    draft.scale(draft.renamed.get(rate, rate), f"exp({drift}*t)")
    return draft


def _changing_once(draft: Draft, rate: str, span: float) -> Draft:
    value, (low, high) = draft.fields["parameters"][rate], draft.free.pop(rate)
    draft.fields["parameters"][rate] = [{"from": 0, "value": value}, {"from": span / 2, "value": value}]
    # Control may take a rate below what was thought possible at the start.
    later: Bounds = [low / 100 if low and low > 0 else low, high]
    draft.free |= {f"{rate}.0": [low, high], f"{rate}.1": later, f"{rate}.1.from": [span / 200, span]}
    draft.seeds = [
        seed | dict.fromkeys((f"{rate}.0", f"{rate}.1"), seed.get(rate, value)) | {f"{rate}.1.from": share * span}
        for seed in draft.seeds[:1]
        for share in _CHANGE_TIMES
    ]
    return draft


def _changing_gradually(draft: Draft, rate: str, span: float) -> Draft:
    """Along a logistic curve, to a multiple of its first value."""
    factor = draft.add(f"{rate}_factor", 1.0, [0.01, 100])
    middle = draft.add(f"{rate}_time", span / 2, [span / 100, span])
    width = draft.add(f"{rate}_width", span / 10, [span / 100, span / 2])
    draft.scale(draft.renamed.get(rate, rate), f"(1 + ({factor} - 1)*(1 + tanh((t - {middle})/{width}))/2)")
    draft.seeds = [draft.seeds[0] | {middle: share * span} for share in _CHANGE_TIMES[:3]]
    return draft


def _other_beginnings(plain: Draft, problem: FitProblem) -> Iterator[Candidate]:
    model, scenario = problem.scenario.definition, problem.scenario
    draft = plain.copy()
    for name, value in _first_infected(problem).items():
        if not any(f"{free}.".startswith(f"{name}.") or name.startswith(f"{free}.") for free in plain.free):
            most = value * 1e5 if isinstance(model, Equations) else scenario.population
            draft.free[name] = [value / 1e3, most]
    if draft.free != plain.free:
        yield Candidate("a free initial size", draft)
    if isinstance(model, FlowModel) and scenario.population and model.infected:
        draft = plain.as_equations(problem)
        largest = max(counts.values.max() for counts in problem.observed)
        draft.free[population := draft.renamed["population"]] = [scenario.population / 1e6, scenario.population * 100]
        draft.seeds = [*draft.seeds, draft.seeds[0] | {population: 3 * largest}]
        yield Candidate("a free population", draft)


def _first_infected(problem: FitProblem) -> Values:
    """The values that set how many are infected at the start, by their names in `free`."""
    model, scenario = problem.scenario.definition, problem.scenario
    firsts = {name: value for name, value in scenario.initial_values.items() if value > 0}
    infected = set(model.new_infections)
    if not infected:
        # Without a list of them, they are all but the largest, which is the susceptibles.
        largest = max(firsts, key=firsts.__getitem__, default="")
        infected = set(model.compartments) - ({largest.partition(".")[0]} if len(firsts) > 1 else set())
    found = {f"initial.{name}": value for name, value in firsts.items() if name.partition(".")[0] in infected}
    if isinstance(model, Equations):
        seeding = [tree for state, tree in model.initial.items() if state.partition(".")[0] in infected]
        in_equations = _used_by(model, {name for tree in model.equations.values() for name in names(tree)})
        for name in sorted(_used_by(model, {name for tree in seeding for name in names(tree)}) - in_equations):
            if isinstance(value := scenario.parameters.get(name), float) and value > 0:
                found[name] = value
    return found


def _other_waiting_times(plain: Draft, problem: FitProblem, model: FlowModel) -> Iterator[Candidate]:
    """A rate that is raised to the order changes with it, so a fixed one is freed too."""
    parameters = problem.scenario.parameters
    flows = [flow for flow in waiting_flows(model) if parameters[_given_as(problem, flow.rate)] != 0]
    fixed = dict.fromkeys(_given_as(problem, flow.rate) for flow in flows)
    for rate in [name for name in fixed if name not in _free_parameters(problem)][:MOST_RATES]:
        if isinstance(parameters[rate], float):
            yield Candidate(f"{rate} set free", _with_free(plain, problem, rate))
    waited = list(dict.fromkeys(str(flow.source) for flow in flows))
    for count in _STAGES if waited else ():
        name = f"{' and '.join(waited) if len(waited) < 4 else 'each waiting time'} in {count} stages"
        yield Candidate(name, plain.as_equations(problem, dict.fromkeys(waited, count)))
    for compartment in waited[:MOST_RATES] if len(waited) > 1 else ():
        yield Candidate(f"{compartment} in 3 stages", plain.as_equations(problem, {compartment: 3}))
