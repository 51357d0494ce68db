"""Whether a solution could be an epidemic at all."""

import numpy as np

from fracepi.models.equations import Equations
from fracepi.models.flows import FlowModel
from fracepi.presentation.words import number
from fracepi.schema.scenario import OpenScenario
from fracepi.solvers.solution import Solution

_EXCESS = 1e-3
"""The share by which compartments with unequal orders may exceed the population before it counts."""


def why_impossible(scenario: OpenScenario, solution: Solution, *, counts_people: bool) -> str | None:
    """Equations with no infected states may be of anything, so their signs matter only if the fit `counts_people`."""
    model, series, extrema = scenario.definition, solution.series, solution.extrema
    noise, found = max(3 * solution.report.error_estimate, 1e-9), []
    states = model.compartments
    if isinstance(model, Equations):
        # One that starts at zero and carries no infection may be a forcing, and no people.
        is_infected = {name: name.partition(".")[0] in model.infections for name in model.states}
        states = tuple(
            name for name in model.states if series[name][0] > 0 or (is_infected[name] and not series[name][0])
        )
        states = states if model.infections or counts_people else ()
    if negative := [name for name in states if extrema[name].low < -noise * abs(extrema[name].high)]:
        lowest = min(negative, key=lambda name: extrema[name].low)
        found.append(f"{lowest} falls below zero, to {number(extrema[lowest].low)}")
    if isinstance(model, FlowModel) and scenario.population:
        there_are = scenario.population + sum(
            series[name] - series[name][0] for name, sign in model.crossings.items() if sign < 0
        )
        # Without those below zero, which would hide the excess in the others.
        people = np.maximum([series[name] for name in model.members], 0).sum(axis=0)
        if (people / there_are).max() > 1 + max(_EXCESS, noise):
            at = (people / there_are).argmax()
            everyone = np.broadcast_to(there_are, people.shape)[at]
            found.append(f"the compartments hold {number(people[at])} of {number(everyone)} people")
    return ", and ".join(found) or None
