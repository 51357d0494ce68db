"""A sweep against one simulation for each combination."""

import csv
import io
import itertools
import math

import pytest

from fracepi import SweepRequest, limits, machine, simulate, sweep
from fracepi.errors import TooLargeError
from fracepi.presentation import tabular
from fracepi.schema.base import to_json
from tests.cases import codes, example, message, only_mistake, outbreak, pieces, sir, with_parameters, worst_error


def assert_same(combination, scenario):
    alone = simulate(scenario)
    assert combination.solver.step == alone.solver.step
    assert combination.solver.error_estimate == pytest.approx(alone.solver.error_estimate, rel=1e-4)
    assert combination.summary.pieces == alone.summary.pieces
    assert combination.summary.toll == pytest.approx(alone.summary.toll, rel=1e-10)
    for name, peak in alone.summary.peaks.items():
        assert combination.summary.peaks[name].value == pytest.approx(peak.value, rel=1e-10)
    assert codes(combination) == codes(alone)
    assert worst_error(alone.series, combination.series) < 1e-10


@pytest.mark.parametrize("solver", [{}, {"method": "gmmp", "step": 0.1}])
def test_each_combination_is_its_own_simulation(solver):
    base = outbreak(solver=solver, memory="continuous")
    values = {"order": [0.7, 0.85, 1], "beta.1.from": [20.5, "2024-02-10"], "beta.1": [0, 0.3, 1], "initial.E": [0, 99]}
    result = sweep({"scenario": base, "values": values, "series": ["I", "deaths_per_day"]})
    expected = list(itertools.product([0.7, 0.85, 1], [20.5, 40], [0, 0.3, 1], [0, 99]))
    assert [tuple(each.parameters.values()) for each in result.combinations] == expected
    for each, (order, day, beta, exposed) in zip(result.combinations, expected, strict=True):
        scenario = base | {"order": order, "initial": {"E": exposed, "I": 50}}
        assert_same(each, with_parameters(scenario, beta=pieces((0, 0.7), (day, beta))))


def test_orders_by_compartment_and_the_series_method():
    base = sir(days=10, order=0.9, solver={"method": "series"})
    result = sweep({"scenario": base, "values": {"order.I": [0.6, 1.2]}, "series": ["I"]})
    for each, order in zip(result.combinations, [0.6, 1.2], strict=True):
        assert_same(each, base | {"order": {"S": 0.9, "I": order, "R": 0.9}})


def test_an_own_model():
    base, etas = example("own-hospital"), [0.01, 0.02, 0.03, 0.04, 0.05]
    result = sweep({"scenario": base, "values": {"eta": etas}, "series": ["H"]})
    for each, eta in zip(result.combinations, etas, strict=True):
        assert_same(each, with_parameters(base, eta=eta))


def test_a_name_sets_every_piece_and_says_so_unless_one_is_named_too():
    result = sweep({"scenario": outbreak(), "values": {"beta.1": [0.1], "beta": [0.5]}, "series": ["I"]})
    assert_same(result.combinations[0], with_parameters(outbreak(), beta=pieces((0, 0.5), (30, 0.1))))
    assert "beta.1" in message(sweep({"scenario": outbreak(), "values": {"beta": [0.5]}}), "all_pieces_replaced")


def test_a_combination_fails_alone():
    values = {"initial.E": [10, 2e6], "infectious_days": [6, 0.01, 5, 4, 3]}
    result = sweep({"scenario": outbreak(solver={"step": 0.25}), "values": values})
    errors = [each.error and each.error.code for each in result.combinations]
    assert errors == [None, "unstable_step", None, None, None, *["impossible_values"] * 5]
    assert "6 of 10" in message(result, "combinations_failed")
    assert "population" in result.combinations[-1].error.detail
    assert "works" in result.combinations[1].error.detail
    rows = list(csv.DictReader(io.StringIO(tabular.as_csv(result))))
    assert [row["error.code"] or None for row in rows] == errors
    assert float(rows[2]["peaks.I.value"]) == result.combinations[2].summary.peaks["I"].value


def test_the_table_has_a_row_for_each_time_of_a_series():
    frame = sweep(example("santos-by-order")).to_frame()
    assert len(frame) == 3 * 201
    alone = simulate(example("santos-validation", solver={}))
    assert frame[frame["parameters.order"] == 0.9]["I"].to_numpy() == pytest.approx(alone.series["I"], rel=1e-10)


def test_a_rate_named_like_a_series_keeps_its_own_column():
    model = {"compartments": ["I", "R"], "flows": [{"name": "recovery", "from": "I", "to": "R", "rate": "R"}]}
    scenario = {"model": model, "population": 100, "days": 1, "parameters": {"R": 1}}
    frame = sweep({"scenario": scenario, "values": {"R": [0, 0.5]}, "series": ["R"]}).to_frame()
    assert frame["parameters.R"].tolist() == [0, 0, 0.5, 0.5]
    assert frame["R"].tolist() == pytest.approx([0, 0, 0, 100 * (1 - math.exp(-0.5))], abs=0.01)


def test_the_result_does_not_depend_on_the_cores(monkeypatch):
    request, results = {"scenario": outbreak(), "values": {"alpha": [i / 1000 for i in range(21)]}}, set()
    for count in (1, 3):
        monkeypatch.setattr(machine, "allowed_cores", lambda count=count: list(range(count)))
        results.add(to_json(sweep(request)))
    assert len(results) == 1


def test_progress_can_stop_it():
    def stop(share):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        sweep({"scenario": outbreak(), "values": {"alpha": [0.001] * 100}}, progress=stop)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"values": {"betta": [1]}}, "/values/betta", "Did you mean 'beta'"),
        ({"values": {"gamma": [1]}}, "/values/gamma", "Vary infectious_days"),
        ({"values": {"order": [0.5, 1.5]}}, "/values/order/1", "at most 1"),
        ({"values": {"order": []}}, "/values/order", "at least 1"),
        ({"values": {"order": 0.5}}, "/values/order", "array"),
        ({"values": {"alpha": [1, -1]}}, "/values/alpha/1", "negative"),
        ({"values": {"alpha": ["2024-01-05"]}}, "/values/alpha/0", "Only a change day"),
        ({"values": {"infectious_days": [0]}}, "/values/infectious_days/0", "at least"),
        ({"values": {"beta.1.from": ["2023-01-05"]}}, "/values/beta.1.from/0", "after day 0"),
        ({"values": {"memory": ["restart"]}}, "/values/memory/0", "Give a number"),
        ({"values": {"order.S": [1]}}, "/values/order.S", "all compartments share it"),
        ({"series": ["i"]}, "/series/0", "Did you mean 'I'"),
    ],
)
def test_mistakes_are_named(changes, pointer, words):
    mistake = only_mistake(SweepRequest, {"scenario": outbreak(), "values": {"order": [1]}} | changes)
    assert mistake.pointer == pointer
    assert words in mistake.detail


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"values": {"alpha": [0] * 101, "beta": [1] * 100}}, "max_combinations"),
        ({"scenario": outbreak(solver={"step": 1e-4})}, "max_sweep_steps"),
        ({"scenario": outbreak(output_step=0.1), "series": ["I"]}, "max_rows"),
        (
            {
                "scenario": with_parameters(outbreak(), beta=pieces(*((day, 0.3) for day in range(100)))),
                "values": {"alpha": [0] * 2000},
            },
            "max_rows",
        ),
    ],
)
def test_limits_are_named(changes, limit):
    with pytest.raises(TooLargeError, match=limit):
        sweep({"scenario": outbreak(), "values": {"alpha": [0] * 200}} | changes)


def test_chosen_steps_share_the_limit():
    with limits.changed(max_sweep_steps=20_000):
        result = sweep({"scenario": outbreak(solver={"tolerance": 1e-8}), "values": {"alpha": [0.001] * 4}})
    assert all(120 / each.solver.step <= 5000 for each in result.combinations)
    assert "4 of 4" in message(result, "tolerance_not_met")
    assert "5,000 steps" in message(result, "steps_shared")
