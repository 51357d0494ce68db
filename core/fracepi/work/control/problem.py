"""A control problem as functions of a point, which holds each piece of each control as a share of its bounds."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.models.equations import Equations, in_groups
from fracepi.progress import Progress
from fracepi.schema.base import AS_ASKED
from fracepi.schema.scenario import Scenario
from fracepi.schema.solver import Solver
from fracepi.solvers.cores import on_all_cores
from fracepi.solvers.interface import meshes_for_search
from fracepi.solvers.system import System
from fracepi.work.control.cost import Cost
from fracepi.work.control.types import ControlRequest

_LEVEL = 1
"""Of the mesh. On one level the cost is smooth in the controls."""
_NODES, _PANELS = 6, 64
_GRADING = (1 / 256, 1 / 32, 1 / 5)
"""As shares of the first panel after a change, where a solution bends like t^order."""


def quadrature(scenario: Scenario, fineness: int = 1) -> tuple[Floats, Floats]:
    """Gauss-Legendre times and weights, on panels that break wherever a parameter changes."""
    breaks, edges = [*sorted(t for t in {0.0, *scenario.piece_starts()} if t < scenario.end), scenario.end], []
    for start, stop in itertools.pairwise(breaks):
        even = np.linspace(
            start, stop, 1 + fineness * int(np.ceil(_PANELS * (stop - start) / scenario.end - 1e-9) or 1)
        )
        edges += [start, *(start + share * (even[1] - start) for share in _GRADING), *even[1:-1]]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES * fineness)
    widths = np.diff([*edges, scenario.end])[:, np.newaxis]
    return (np.array(edges)[:, np.newaxis] + widths * (1 + nodes) / 2).ravel(), (widths * weights / 2).ravel()


def parameter_curves(system: System, names: Iterable[str], sets: Floats, times: Floats) -> dict[str, Floats]:
    """[set, time], as they were given. All the sets change at the same times."""
    found = {}
    for name in names:
        count = next(piece for piece in itertools.count() if f"{name}.{piece}" not in system.slots)
        values, starts = (np.array([system.slots[f"{name}.{i}{end}"] for i in range(count)]) for end in ("", ".from"))
        found[name] = sets[:, values[sets[0, starts].searchsorted(times, "right") - 1]]
    return found


class Outcomes(NamedTuple):
    costs: Floats
    """[point], NaN where the model or the cost fails."""
    slack: Floats
    """[point, cap and time]: how far below its cap each capped series is, in logarithms."""


class ControlProblem:
    def __init__(self, request: ControlRequest) -> None:
        self._request, bounds, end = request, request.bounds(), request.scenario.end
        self.names, self.piece_starts = list(bounds), np.arange(request.pieces) * end / request.pieces
        self._low, self._high = np.repeat(list(bounds.values()), request.pieces, axis=0).T
        self.size, self.cost = len(self._low), Cost(request.parsed_cost(), request.scenario)
        self.caps = dict(request.caps)
        self.without = Scenario.model_validate(self._fields())
        scenario = self.scenario_at(np.zeros(self.size))
        self._system, (self._times, self._weights) = System(scenario), quadrature(scenario)
        self._meshes = meshes_for_search(self._system, Solver(method="collocation"), end)[0]
        self._series = tuple(dict.fromkeys([*self.cost.series, *self.caps, scenario.definition.series[0]]))
        model = scenario.definition
        self._slots = []
        for index, name in enumerate(self.names):
            groups = model.groups if isinstance(model, Equations) and "." not in name else ()
            for rate in in_groups(name, groups):
                pieces = range(request.pieces)
                self._slots += [(self._system.slots[f"{rate}.{i}"], index * request.pieces + i) for i in pieces]

    def values(self, point: Floats) -> dict[str, Floats]:
        values = np.clip(self._low + point * (self._high - self._low), self._low, self._high)
        return dict(zip(self.names, values.reshape(len(self.names), -1), strict=True))

    def own_point(self) -> Floats:
        """The scenario's own values, as nearly as pieces within the bounds can follow them."""
        middles = self.piece_starts + self.without.end / len(self.piece_starts) / 2
        pieces = (np.array(self.without.pieces(name)).T for name in self.names)
        own = np.concatenate([values[starts.searchsorted(middles, "right") - 1] for starts, values in pieces])
        return np.asarray(np.clip((own - self._low) / (self._high - self._low), 0, 1))

    def scenario_at(self, point: Floats) -> Scenario:
        fields, model = self._fields(), self._request.scenario.definition
        parameters = fields["parameters"]
        for name, values in self.values(point).items():
            pieces = [{"from": t, "value": x} for t, x in zip(self.piece_starts.tolist(), values.tolist(), strict=True)]
            head, _, group = name.partition(".")
            if group and isinstance(model, Equations) and not isinstance(parameters[head], dict):
                parameters[head] = dict.fromkeys(model.groups, parameters[head])
            parameters[head] = parameters[head] | {group: pieces} if group else pieces
        return Scenario.model_validate(fields)

    def outcomes(self, points: Floats, progress: Progress) -> Outcomes:
        system, (slots, columns) = self._system, np.array(self._slots).T
        sets = np.tile(system.numbers, (len(points), 1))
        sets[:, slots] = (self._low + points * (self._high - self._low))[:, columns]

        def solved(sets: Floats, _progress: Progress) -> Outcomes:
            runs = self._meshes.run(_LEVEL, sets, np.append(self._times, self.without.end), self._series)
            series = dict(zip(self._series, runs.rows.swapaxes(0, 1), strict=True))
            curves = parameter_curves(system, self.cost.parameters, sets, self._times)
            curves |= {name: rows[:, :-1] for name, rows in series.items()}
            costs = self.cost.along(self._times, system.orders(system.numbers)[0], curves) @ self._weights
            # The highest in each panel is enough, and spares the optimiser most of the constraints.
            tops = (np.maximum.reduceat(series[name], np.arange(0, len(self._times), _NODES), 1) for name in self.caps)
            slack = [_slack(top, cap) for top, cap in zip(tops, self.caps.values(), strict=True)]
            is_good = runs.stable & np.isfinite(costs)
            return Outcomes(np.where(is_good, costs, np.nan), np.hstack([np.zeros((len(sets), 0)), *slack]))

        parts = np.array_split(sets, -(-len(sets) // 4))
        found = on_all_cores(solved, parts, lambda _: progress(0))
        return Outcomes(*map(np.concatenate, zip(*found, strict=True)))

    def _fields(self) -> dict[str, Any]:
        return self._request.scenario.model_dump(context=AS_ASKED) | {"memory": "continuous"}


def _slack(values: Floats, cap: float) -> Floats:
    """An epidemic grows exponentially, so its logarithm is nearly linear in the controls, even far below the cap."""
    size = cap / 1000 if cap > 0 else abs(cap) or 1.0
    return np.asarray(np.arcsinh(cap / size) - np.arcsinh(values / size))
