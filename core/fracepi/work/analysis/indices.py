"""The normalised sensitivity indices of R₀, by central differences in the logarithm of each parameter."""

import math

import numpy as np

from fracepi.schema.scenario import OpenScenario
from fracepi.schema.variables import by_name
from fracepi.solvers import next_generation
from fracepi.solvers.system import System

_STEP = 1e-5
_DECIMALS = 7


def sensitivity_indices(
    scenario: OpenScenario, system: System, r0: float, time: float, *, frozen: bool
) -> dict[str, float | None]:
    """A parameter that is given by group has one for each, and one for all together."""
    known = dict(by_name(scenario, math.inf, ()))
    names = list(dict.fromkeys([*scenario.parameters, *scenario.parameter_names(), "order"]))
    sets = np.tile(system.numbers, (len(names), 2, 1))
    for pair, name in zip(sets, names, strict=True):
        pair[:, [system.slots[slot] for each in known[name] for slot in each.slots]] *= np.exp([[-_STEP], [_STEP]])
    found = next_generation.r0(system.model, system.layout, sets.reshape(2 * len(names), -1), time, frozen=frozen)
    sides = np.log(np.array([each.value or np.nan for each in found]).reshape(-1, 2) / r0) / [-_STEP, _STEP]
    # The two sides differ at a jump or a kink, as where two strains tie.
    indices = {
        name: round((below + above) / 2, _DECIMALS) + 0.0 if abs(above - below) < 0.02 * (1 + abs(above)) else None
        for name, (below, above) in zip(names, sides.tolist(), strict=True)
    }
    return {name: index for name, index in indices.items() if name != "order" or index}
