"""Runs at given steps: from a `System` to the kernel, and the uniform meshes that fits and forecasts solve on."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

import numpy as np

from fracepi import limits
from fracepi.arrays import Flags, Floats, Integers
from fracepi.models.definition import Model
from fracepi.models.flows import FlowModel
from fracepi.models.tape import Recorder, Tape
from fracepi.schema.solver import Solver
from fracepi.schema.summary import SolverReport
from fracepi.solvers.base import Meshes, power_of_two_below
from fracepi.solvers.fixed_step import monitor
from fracepi.solvers.fixed_step.kernel import solve_sets
from fracepi.solvers.fixed_step.run import Plan
from fracepi.solvers.fixed_step.schemes import Scheme, scheme_for
from fracepi.solvers.flows import FlowTable, flow_table
from fracepi.solvers.solution import Runs, Solution
from fracepi.solvers.system import System

_MOST_SEARCH_STEPS = 2**15
"""For a trial point. The figures that are reported may take more."""


class _Selection(NamedTuple):
    """A model without what some series do not need. The last four fields are those of `Plan`."""

    table: FlowTable
    tape: Tape
    kept: Integers
    states: Integers
    is_slope: Flags
    outputs: Integers


_NONE = np.zeros(0, dtype=np.int64)
_NO_TAPE = Recorder(0, 0).finish([], [], {}, {}).tape


def has_flow_table(model: Model) -> TypeGuard[FlowModel]:
    """Otherwise the kernel walks its tape, for one set at a time."""
    return isinstance(model, FlowModel) and model.unit_days == 1


@functools.lru_cache(maxsize=256)
def _select(model: Model, series: tuple[str, ...]) -> _Selection:
    if has_flow_table(model):
        states, is_slope = zip(*(model.places[name] for name in series), strict=True)
        kept, table = np.union1d(range(len(model.compartments)), states), flow_table(model)
        table = table._replace(effect=np.ascontiguousarray(table.effect[:, kept]))
        return _Selection(table, _NO_TAPE, kept, np.searchsorted(kept, states), np.array(is_slope), _NONE)
    tape, count = model.lowered.tape, len(model.states)
    registers = np.array([model.lowered.series[name] for name in series], dtype=np.int64)
    derived = np.unique(registers[registers >= count])
    columns = np.where(registers < count, registers, count + derived.searchsorted(registers))
    no_flows = FlowTable(_NONE, np.zeros((0, 0)), np.zeros((0, count)), _NONE, np.zeros((0, count)))
    kept = np.r_[np.arange(count), np.full(len(derived), -1)]
    return _Selection(no_flows, tape, kept, columns, registers >= count, np.r_[tape.slopes, derived])


def run_at(
    system: System, scheme: Scheme, steps: list[float], sets: Floats, times: Floats, series: tuple[str, ...]
) -> list[Runs]:
    """Solves up to `times[-1]` at each step, for each row of `sets`, in one compiled call."""
    selection, count = _select(system.model, series), (len(steps), len(sets))
    settings = scheme.method == "abm", scheme.memoryless, system.continuous, np.array(steps, float), scheme.weight_error
    plan = Plan(*settings, times, selection.kept, selection.states, selection.is_slope, selection.outputs)
    rows, extrema = np.empty((*count, len(series), len(times))), np.empty((*count, monitor.COUNT, len(series)))
    stable = np.empty(count, dtype=np.bool_)
    solve_sets(
        tuple(selection.table), tuple(selection.tape), tuple(system.layout), tuple(plan), sets, rows, extrema, stable
    )
    return [Runs(rows[index], extrema[index], stable[index]) for index in range(len(steps))]


@dataclass(frozen=True)
class UniformMeshes:
    system: System
    scheme: Scheme
    longest_step: float
    finest: int = 0

    def run(self, level: int, sets: Floats, times: Floats, series: tuple[str, ...]) -> Runs:
        return run_at(self.system, self.scheme, [self.step(level)], sets, times, series)[0]

    def level_of(self, solution: Solution) -> int:
        step = solution.report.step
        return round(math.log2(self.longest_step / step)) if step else self.finest

    def step(self, level: int) -> float:
        return self.longest_step / 2.0**level


def meshes_for_search(
    system: System, solver: Solver, days: float, *, orders_vary: bool
) -> tuple[UniformMeshes, Solver]:
    # With no step given, any method stands for the exact solution, and ABM gets there soonest.
    solver = solver if solver.step else solver.model_copy(update={"method": "abm"})
    scheme = scheme_for(solver, [] if orders_vary else system.orders(system.numbers))
    longest = solver.step or power_of_two_below(min(0.5, days / 64))
    shortest = solver.step or min(2 * power_of_two_below(days / _MOST_SEARCH_STEPS), 1 / 16)
    return UniformMeshes(system, scheme, longest, round(math.log2(longest / shortest))), solver


def meshes_for_residence_time(system: System, shortest: float) -> Meshes:
    """Level 0 is fine enough where nobody stays in a compartment for less than this, on average."""
    order = min(system.orders(system.numbers))
    return UniformMeshes(system, Scheme("abm", order == 1), power_of_two_below(min(shortest / 4, 0.5) * order**4))


def solve_finer(
    system: System, numbers: Floats, solver: Solver, times: Floats, series: tuple[str, ...], solution: Solution
) -> Runs | None:
    step = solution.report.step
    if solver.step or solver.method != "abm" or not step or times[-1] / step > limits.current().max_steps / 16:
        return None
    return run_at(system, scheme_for(solver, system.orders(numbers)), [step / 2], numbers[np.newaxis], times, series)[0]


def solve_roughly(
    system: System, sets: Floats, like: list[SolverReport], times: Floats, series: tuple[str, ...]
) -> Runs:
    """By ABM, at a step as much longer than theirs as leaves an error estimate of a few hundredths."""
    factors = [min(max(0.05 / (report.error_estimate + 1e-300), 1) ** 0.5, 256) for report in like]
    steps = [report.step or 0.0 for report in like]
    step = min(each * power_of_two_below(factor) for each, factor in zip(steps, factors, strict=True))
    while True:
        runs = run_at(system, Scheme("abm", weight_error=1e-5), [step], sets, times, series)[0]
        if runs.stable.all() or step <= min(steps):
            return runs
        step = max(step / 4, min(steps))
