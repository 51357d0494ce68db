"""The findings, plots and tables of an optimal control."""

from collections.abc import Iterator

import numpy as np

from fracepi.models.flows import FlowModel
from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import GREY, axis_label, plotting
from fracepi.presentation.words import number, told_apart
from fracepi.work.control.types import Control

_MOST_PLOTS, _MOST_LINES = 5, 7


def findings(result: Control) -> Iterator[str]:
    if not result.meets_caps:
        yield "The caps are not met."
    cost, without = told_apart([result.cost, result.cost_without], 4)
    yield f"With the controls the cost is {cost}" + f", against {without} without them" * bool(result.averted) + "."
    model = result.scenario.definition
    for name in [name for name in dict.fromkeys([*result.caps, model.infectious or ""]) if name in result.averted][:3]:
        before, after = result.averted[name].peak + result.peaks[name], result.peaks[name]
        cap = f", with a cap of {number(result.caps[name])}" if name in result.caps else ""
        yield f"The peak of {name} goes from {number(before)} to {number(after)}{cap}."
    for name in [name for name in _totals(result) if result.averted[name].final > 0][:2]:
        yield f"By the end, {name} is lower by {number(result.averted[name].final)}."
    agreeing, count = sum(each.agrees for each in result.starts), len(result.starts)
    evidence = f"{'all ' * (agreeing == count)}{f'{agreeing} of ' * (agreeing < count)}{count} starts reached it"
    yield f"This is a local optimum, and {evidence if count > 1 else 'only one start was tried'}."


def _totals(result: Control) -> list[str]:
    """The running totals of cases or deaths. Of a model's flows, those are the infections and the departures."""
    model = result.scenario.definition
    if isinstance(model, FlowModel):
        flows = {flow.name for flow in model.flows if flow.contact_with or not flow.target or flow.name == "onset"}
        names = [counter.name for counter in model.counters if counter.flow in flows and counter.order_of]
    else:
        resting = {model.states[state].partition(".")[0] for state in model.resting_states}
        names = [name for name in model.compartments if name not in resting]
    return [name for name in names if name in result.averted]


def parts(result: Control) -> Iterator[Part]:
    scenario, model = result.scenario, result.scenario.definition
    edges, by_head = np.append(result.piece_starts, scenario.end), dict[str, list[str]]()
    for name in result.controls:
        by_head.setdefault(name.partition(".")[0], []).append(name)
    for head, names in list(by_head.items())[:_MOST_PLOTS]:
        with plotting(head, clock=scenario.clock) as plot:
            for name in names[:_MOST_LINES]:
                values = result.controls[name]
                plot.axes.step(plot.time(edges), np.append(values, values[-1]), where="post", label=f" {name}")
        yield Picture(f"The control {head}", plot)
    telling = [*result.caps, *filter(None, [model.infectious]), *_totals(result)[:2], *model.members]
    for name in list(dict.fromkeys(telling))[:_MOST_PLOTS]:
        with plotting(axis_label(model, name), clock=scenario.clock) as plot:
            plot.axes.plot(plot.time(result.t), result.series[name], label="With the controls")
            if name in result.series_without:
                plot.axes.plot(plot.time(result.t), result.series_without[name], label="Without")
            if name in result.caps:
                plot.axes.axhline(result.caps[name], color=GREY, linestyle=":", label="Cap")
        yield Picture(name, plot)

    rows = [
        (name, *map(number, (each.peak, result.series_without[name][-1], result.series[name][-1], each.final)))
        for name, each in result.averted.items()
        if "." not in name or name in result.caps
    ]
    yield Table("What is averted", ["Series", "Peak, lower by", "Final, without", "Final, with", "Lower by"], rows)
    costs, answers = [x.cost and float(f"{x.cost:.6g}") for x in result.starts], {True: "yes", False: "no"}
    ends = [
        (str(place), cost, answers[each.meets_caps] * bool(result.caps), answers[each.converged], answers[each.agrees])
        for place, (each, cost) in enumerate(zip(result.starts, told_apart(costs, 4), strict=True), 1)
    ]
    yield Table("Where each start ended", ["Rank", "Cost", "Meets the caps", "Converged", "Agrees"], ends)
    starts = [f"{t:.6g}" for t in result.piece_starts.tolist()]
    pieces = zip(starts, *([f"{x:.4g}" for x in each.tolist()] for each in result.controls.values()), strict=True)
    yield Table("The controls", [f"From {scenario.time_unit}", *result.controls], list(pieces))
