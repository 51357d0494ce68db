"""Series, summaries and warnings, and the figures of Santos et al."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pytest

from fracepi import Simulation, simulate
from fracepi.schema.base import to_json
from tests.cases import codes, example, pieces, sir, validation, with_parameters


@pytest.mark.parametrize(
    ("case", "thousands", "day", "deaths_per_day", "toll"),
    [(1, 548, 188, 231, 16980), (2, 279, 227, 504, 28940), (3, 607, 184, 171, 18070), (4, 587, 188, 292, 22060)],
)
def test_the_published_cases(case, thousands, day, deaths_per_day, toll):
    summary = simulate(example(f"santos-case-{case}")).summary
    assert summary.peaks["I"].value == pytest.approx(thousands * 1e3, abs=500)
    assert summary.peaks["I"].date == dt.date(2020, 3, 8) + dt.timedelta(day)
    assert summary.peaks["deaths_per_day"].value == pytest.approx(deaths_per_day, abs=0.5)
    assert summary.toll["D"] == pytest.approx(toll, abs=6)


def test_the_classical_case_ends_when_the_paper_says():
    assert simulate(example("santos-case-3")).summary.end.t == pytest.approx(594, abs=1)
    assert simulate(example("santos-case-1")).summary.end is None


def test_r0_and_ifr_of_each_stretch():
    scenario = with_parameters(example("santos-case-1"), alpha=pieces((0, 2.130761e-4), (100, 0), (900, 1)))
    stretches = simulate(scenario).summary.pieces
    assert [stretch.start for stretch in stretches] == [0, 31, 50, 100]
    assert [stretch.r0 for stretch in stretches[:3]] == pytest.approx([3.178, 0.688, 1.725], rel=3e-3)
    assert [stretch.ifr_percent for stretch in stretches] == pytest.approx([0.197, 0.197, 0.197, 0], abs=1e-3)


def test_an_unbounded_r0_is_null():
    (stretch,) = simulate(validation(parameters={"beta": 0.5, "epsilon": 0.2, "gamma": 0})).summary.pieces
    assert (stretch.r0, stretch.ifr_percent) == (None, None)


def test_the_summary_does_not_depend_on_the_rows():
    daily, sparse = (simulate(example("santos-case-3", output_step=step)) for step in (1, 300))
    assert sparse.t.tolist() == [0, 300, 600, 800]
    assert sparse.summary == daily.summary


def test_the_series_balance():
    series = simulate(with_parameters(validation(initial={"I": 5, "D": 40}), beta=pieces((0, 0.8), (30.3, 0.4)))).series
    assert series["D"][0] == series["integrated_deaths"][0] == 40
    assert sum(series[name] for name in "SEIRD") == pytest.approx(1e7, rel=1e-11)
    assert series["cumulative_cases"] == pytest.approx(series["I"] + series["R"] + series["D"] - 45, abs=1e-3)
    assert series["deaths_per_day"] == pytest.approx(0.006**0.9 * series["I"])


def test_a_piece_restarts_the_memory_even_at_the_same_value():
    def infected(beta, memory):
        return simulate(with_parameters(validation(memory=memory), beta=beta)).series["I"]

    plain, same = infected(0.75, "restart"), pieces((0, 0.75), (50.1, 0.75))
    assert np.abs(infected(same, "continuous") - plain).max() < 2e-4 * plain.max()
    assert np.abs(infected(same, "restart") - plain).max() > 1e-2 * plain.max()


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (example("santos-case-3"), set()),
        (example("santos-case-1"), {"deaths_decrease"}),
        (example("santos-case-3", days=100.3), {"peak_not_reached"}),
        (validation(initial={}), set()),
        (validation(initial={"D": 1e7}), set()),
        (sir(days=200, order={"S": 0.9, "I": 1, "R": 1}), {"population_not_conserved"}),
        (sir(order=1.5, parameters={"beta": 0, "gamma": 0.2}), {"negative_compartment"}),
    ],
)
def test_warnings(scenario, expected):
    assert codes(simulate(scenario)) == expected


def test_rows_and_dates():
    result = simulate(validation(days=0.95, output_step=0.1))
    assert result.t.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
    assert result.dates is result.summary.peaks["I"].date is None
    dated = simulate(validation(start_date="2020-02-28", days="2020-03-01", output_step=0.75))
    assert [str(date) for date in dated.dates] == ["2020-02-28", "2020-02-29", "2020-03-01", "2020-03-01"]


def test_the_echoed_scenario_gives_the_same_answer():
    first = simulate(validation(parameters={"beta": 0.5, "epsilon": 0.2, "infectious_days": 5}))
    assert first.scenario.parameters["mu"] == first.scenario.initial["D"] == 0
    assert to_json(simulate(Simulation.model_validate_json(to_json(first)).scenario)) == to_json(first)


def test_the_types_import_without_the_solvers():
    script = "import sys, fracepi; fracepi.CalibrationRequest; print({'numba', 'scipy', 'celery'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
