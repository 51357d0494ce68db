"""The classical models that a referee would set against a fractional one."""

from collections.abc import Iterator
from dataclasses import dataclass

from fracepi.models.equations import Equations
from fracepi.models.expressions import names
from fracepi.models.flow_equations import waiting_flows
from fracepi.models.flows import FlowModel
from fracepi.models.parser import parse
from fracepi.solvers import walk
from fracepi.solvers.system import System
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
    elif isinstance(model, Equations):
        # The text may raise any of them to the order, which then stands in for its freedom.
        for name in _fixed_numbers(classical, model)[:MOST_RATES]:
            yield Candidate(f"{name} set free", _with_free(plain, classical, name))


def _free_parameters(problem: FitProblem) -> list[str]:
    heads = dict.fromkeys(v.name.partition(".")[0] for v in problem.variables if v.kind in ("rate", "period", "number"))
    return [name for name in heads if name in problem.scenario.parameters]


def _used_by(model: Equations, used: set[str]) -> set[str]:
    """With what their definitions use."""
    for name in reversed(list(model.definitions)):
        used |= set(names(model.definitions[name])) if name in used else set()
    return used


def _in_use(model: Equations) -> set[str]:
    return _used_by(model, {*model.varying, *(name for tree in model.equations.values() for name in names(tree))})


def _fixed_numbers(problem: FitProblem, model: Equations) -> list[str]:
    numbers = [name for name, value in problem.scenario.parameters.items() if isinstance(value, float) and value]
    return [name for name in numbers if name in _in_use(model) and name not in _free_parameters(problem)]


def _given_as(problem: FitProblem, rate_name: str) -> str:
    rate = next(rate for rate in problem.scenario.definition.rates if rate.name == rate_name)
    return next(name for name in rate.spellings if name in problem.scenario.parameters)


def rates_to_vary(problem: FitProblem) -> tuple[list[str], set[str]]:
    """The free ones, and one of transmission even if none of those is. With all that are of transmission."""
    model, free = problem.scenario.definition, _free_parameters(problem)
    if isinstance(model, Equations):
        infecting = _used_by(model, {name for tree in model.infections.values() for name in names(tree)})
        transmission = [name for name in model.parameters if name in infecting]
        free = [name for name in free if name in _in_use(model)]
        if not transmission:
            # With no infected states named, any may be the one.
            every = [*free, *_fixed_numbers(problem, model)]
            return every, set(every)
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
    model, scenario, infected = problem.scenario.definition, problem.scenario, _infected(problem)
    seeded = _with_free_first_values(plain, problem, infected, (1e-3, 1e5))
    if seeded.free != plain.free:
        yield Candidate("a free initial size", seeded)
    largest = max(counts.values.max() for counts in problem.observed)
    if isinstance(model, FlowModel) and scenario.population and infected:
        draft = plain.as_equations(problem)
        draft.free[population := draft.renamed["population"]] = [scenario.population / 1e6, scenario.population * 100]
        draft.seeds = [*draft.seeds, draft.seeds[0] | {population: 3 * largest}]
        yield Candidate("a free population", draft)
    elif isinstance(model, Equations):
        draft = _with_free_first_values(
            plain, problem, [n for n in model.compartments if n not in infected], (1e-4, 1e2)
        )
        if draft.free != plain.free:
            yield Candidate("a free population", draft)
    if infected:
        draft = plain.as_equations(problem)
        imports = draft.add("imports", 1e-4 * largest / problem.last_day, [0, None])
        draft.fields["model"]["equations"][infected[0]] += f" + {imports}"
        yield Candidate("imported cases", draft)


def _infected(problem: FitProblem) -> list[str]:
    """Without a list of them, they are those that start above zero but for the largest, which is the susceptibles."""
    model, scenario = problem.scenario.definition, problem.scenario
    if model.new_infections or isinstance(model, FlowModel):
        return list(model.new_infections)
    system = System(scenario)
    firsts = walk.values_from(model.lowered.tape, system.layout, system.numbers[None], 0)[0, : len(model.states)]
    sizes = dict(zip(model.compartments, firsts.reshape(len(model.compartments), -1).sum(axis=1), strict=True))
    present = sorted((name for name in sizes if sizes[name] > 0), key=sizes.__getitem__)
    return [name for name in model.compartments if name in (present[:-1] or present)]


def _with_free_first_values(
    plain: Draft, problem: FitProblem, compartments: list[str], factors: tuple[float, float]
) -> Draft:
    """Those that are fixed above zero may become so many times as large."""
    draft, scenario = plain.copy(), problem.scenario
    for state, value in scenario.initial_values.items():
        name = f"initial.{state}"
        is_free = any(f"{name}.".startswith(f"{free}.") for free in plain.free)
        if value > 0 and state.partition(".")[0] in compartments and not is_free:
            most = value * factors[1] if isinstance(scenario.definition, Equations) else scenario.population
            draft.free[name] = [value * factors[0], most]
    for state in compartments:
        if isinstance(text := scenario.initial.get(state), str) and not set(names(parse(text))) & set(
            _free_parameters(problem)
        ):
            draft.fields["initial"][state] = f"{draft.add(f'{state}_0_factor', 1.0, list(factors))}*({text})"
    return draft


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
