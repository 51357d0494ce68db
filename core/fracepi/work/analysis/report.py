"""The findings, plots and tables of an analysis."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fracepi.presentation import words
from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import BLUE, GREEN, GREY, ORANGE, axis_label, plotting, tornado
from fracepi.presentation.words import NONE, number
from fracepi.work.analysis.types import Analysis, Bifurcation, Branch, Equilibrium

_MOST_PLOTTED, _MOST_SHOWN = 4, 8
_KINDS = {"disease_free": "disease-free", "endemic": "endemic", None: ""}
_STABILITY = {True: "stable", False: "unstable", None: "undecided"}
_POINTS = {"fold": ("Fold", "o"), "transcritical": ("Transcritical point", "s"), "hopf": ("Hopf point", "D")}


def findings(result: Analysis) -> Iterator[str]:
    if result.r0 is None:
        yield "No R₀ was found."
    else:
        side = "above 1, so a few cases can start" if result.r0 > 1 else "not above 1, so a few cases cannot start"
        yield f"R₀ is {result.r0:.6g}. That is {side} an epidemic at the disease-free equilibrium."
    if count := len(result.equilibria):
        least = min(each.found_from for each in result.equilibria)
        found = "one equilibrium, from" if count == 1 else f"{count} equilibria, each from at least"
        yield f"A numerical search found {found} {least} of its {result.starts} starts. It cannot rule out others."
    for place, each in enumerate(result.equilibria[:_MOST_PLOTTED], 1):
        yield f"{_named(place, each)} is {_STABILITY[each.stable]}{_with_the_order(each)}."
    if (result.r0 or 1) < 1 and any(each.kind == "endemic" and each.stable for each in result.equilibria):
        yield "So the infection can persist although R₀ is below 1."
    for point in result.bifurcation.points[:_MOST_PLOTTED] if result.bifurcation else ():
        assert result.bifurcation
        r0 = "" if point.r0 is None else f", where R₀ is {point.r0:.4g}"
        name = _POINTS[point.type][0].replace("Fold", "fold").replace("Trans", "trans")
        yield f"There is a {name} at {result.bifurcation.parameter} = {point.value:.5g}{r0}."


def _named(place: int, equilibrium: Equilibrium) -> str:
    return f"Equilibrium {place}" + f" ({_KINDS[equilibrium.kind]})" * bool(equilibrium.kind)


def _with_the_order(equilibrium: Equilibrium) -> str:
    if equilibrium.critical_order is None:
        return ""
    if not 0 < round(equilibrium.critical_order, 3) < 2:
        return ", as it is at every order"
    return f", and its critical order is {equilibrium.critical_order:.4g}"


def parts(result: Analysis) -> Iterator[Part]:
    if shown := result.equilibria[:_MOST_SHOWN]:
        rows = [("Kind", *(_KINDS[each.kind] for each in shown))]
        rows.append((f"At order {words.order(result.scenario.order)}"[:40], *(_STABILITY[x.stable] for x in shown)))
        rows.append(("Critical order", *(_digits(each.critical_order) for each in shown)))
        rows += [(name, *(_digits(each.state[name]) for each in shown)) for name in shown[0].state]
        rest = f" (the first {len(shown)} of {len(result.equilibria)})" * (len(shown) < len(result.equilibria))
        yield Table(f"Equilibria{rest}", ["", *map(str, range(1, len(shown) + 1))], rows, leads=len(rows) < 16)
    if result.bifurcation and result.bifurcation.branches:
        yield from _diagram(result, result.bifurcation)
    if indices := {name: (x, x, x) for name, x in result.sensitivity_indices.items() if x}:
        yield Picture("Sensitivity indices of R₀", tornado("Change in R₀, in %, for 1% more", {"": indices}))
    for place, each in enumerate(result.equilibria[:_MOST_PLOTTED], 1):
        if each.eigenvalues:
            yield _eigenvalues(result, place, each)
    yield Table("What was taken as new infection", ["Into", "Terms"], [*result.new_infections.items()], is_text=True)
    where = [(name, _digits(value)) for name, value in result.disease_free_state.items()]
    yield Table("The disease-free state at which R₀ was taken", ["State", "Value"], where)
    figures = [(name, _digits(index)) for name, index in result.sensitivity_indices.items()]
    yield Table("Sensitivity indices of R₀", ["Parameter", "Index"], figures)
    values = [[f"{x.real:.5g}" + f" {x.imag:+.5g}i" * bool(x.imag) for x in each.eigenvalues] for each in shown]
    ranked = [(str(rank), *row) for rank, row in enumerate(itertools.zip_longest(*values, fillvalue=""), 1)]
    yield Table("Eigenvalues of each equilibrium", ["", *map(str, range(1, len(shown) + 1))], ranked)


def _digits(value: float | None) -> str:
    return NONE if value is None else number(value) if abs(value) >= 1e5 else f"{value:,.6g}"


def _eigenvalues(result: Analysis, place: int, equilibrium: Equilibrium) -> Picture:
    """Only the angles decide, so lengths that differ widely are drawn on a logarithmic scale."""
    scenario, values = result.scenario, np.array([complex(x.real, x.imag) for x in equilibrium.eigenvalues])
    sizes = np.abs(values[values != 0]) if values.any() else np.ones(1)
    if is_log := sizes.max() > 20 * sizes.min():
        values = np.log10(1 + 9 * np.abs(values) / sizes.min()) * np.exp(1j * np.angle(values))
    reach = 1.2 * (np.abs(values).max() or 1)
    orders = sorted(set(scenario.order.values())) if isinstance(scenario.order, dict) else [scenario.order]
    labels = ["", "Lengths on a logarithmic scale; the angles are true"] if is_log else ["Imaginary part", "Real part"]
    with plotting(labels[0], x_label=labels[1]) as plot:
        axes, is_caputo = plot.axes, scenario.operator == "caputo"
        if is_caputo and len(orders) == 1:
            edge = 9 * reach * np.exp(1j * np.linspace(1, -1, 99) * orders[0] * math.pi / 2)
            around = 9 * reach * np.exp(1j * (math.pi + np.linspace(1, -1, 99) * (2 - orders[0]) * math.pi / 2))
            axes.fill([0, *around.real], [0, *around.imag], color=GREEN, alpha=0.12, linewidth=0, label="Stable")
            axes.fill([0, *edge.real], [0, *edge.imag], color=ORANGE, alpha=0.25, linewidth=0, label="Unstable")
        for order in (orders[0], orders[-1]) if is_caputo and len(orders) > 1 else ():
            ray = 9 * reach * np.exp(0.5j * math.pi * order * np.array([1, 0, -1])) * [1, 0, 1]
            axes.plot(ray.real, ray.imag, linewidth=1, label=f"Edge at order {order:.3g}")
        axes.plot(values.real, values.imag, "x", color="black", markersize=7, markeredgewidth=1.6, label="Eigenvalues")
        axes.set(xlim=(-1.5 * reach, 1.5 * reach), ylim=(-reach, reach), aspect="equal")
        if is_log:
            axes.set(xticks=[0], yticks=[0])
    note = "" if is_caputo and len(orders) == 1 else " (no one sector decides here)"
    return Picture(f"{_named(place, equilibrium)}: {_STABILITY[equilibrium.stable]}{note}", plot)


def _diagram(result: Analysis, diagram: Bifurcation) -> Iterator[Part]:
    model, states = result.scenario.definition, diagram.branches[0].states
    heads = dict.fromkeys(name.partition(".")[0] for name in states)
    for head in list(dict.fromkeys([*({model.infectious} & heads.keys()), *heads]))[:2]:
        members = [name for name in states if name.partition(".")[0] == head]
        with plotting(axis_label(model, str(head)), x_label=diagram.parameter) as plot:
            labelled = set[str]()
            for branch in diagram.branches:
                _draw(plot.axes, branch, np.sum([branch.states[name] for name in members], axis=0), labelled)
            for kind, (label, marker) in _POINTS.items():
                if points := [(x.value, sum(x.state[n] for n in members)) for x in diagram.points if x.type == kind]:
                    plot.axes.plot(*zip(*points, strict=True), marker, color="black", markersize=5, label=label)
        yield Picture(f"Bifurcation diagram: {head} at equilibrium", plot)
    rows = [(_POINTS[each.type][0], _digits(each.value), _digits(each.r0)) for each in diagram.points]
    yield Table("Bifurcations", ["Type", diagram.parameter, "R₀"], rows)


def _draw(axes: Any, branch: Branch, heights: Any, labelled: set[str]) -> None:
    styles, first = {True: ("-", BLUE), False: ("--", ORANGE), None: (":", GREY)}, 0
    for stable, run in itertools.groupby(branch.stable):
        stop, label = first + len(list(run)), _STABILITY[stable].capitalize()
        style = {"linestyle": styles[stable][0], "color": styles[stable][1], "label": "_" * (label in labelled) + label}
        axes.plot(branch.values[first : stop + 1], heights[first : stop + 1], **style)
        first = stop
        labelled.add(label)
