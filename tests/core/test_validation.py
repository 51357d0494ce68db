"""Validation jobs."""

import numpy as np
import pytest
from pydantic import ValidationError

from fracepi import validate
from fracepi.errors import TooLargeError
from tests import direct_sums
from tests.cases import codes, example, pieces, sir, validation, with_parameters, worst_error


def test_the_papers_validation():
    result = validate(example("santos-orders"))
    assert (result.passed, result.step, result.warnings) == (True, 0.01, [])
    errors = [each.mean_squared_relative_error["I"] for each in result.comparisons]
    assert errors == pytest.approx([4.50e-5, 4.66e-5, 5.16e-5], rel=2e-3)
    for each in result.comparisons:
        assert each.convergence["gmmp"].observed == pytest.approx(1, abs=0.05)
        assert (
            each.convergence["abm"].observed
            == pytest.approx(1 + each.order, abs=0.05)
            == each.convergence["abm"].expected
        )
        assert (each.against_scipy is None) == (each.order != 1)
    against_scipy = result.comparisons[0].against_scipy
    assert max(against_scipy["abm"].values()) < 1e-5 < 1e-3 < min(against_scipy["gmmp"].values())


def test_the_figures_equal_those_of_the_direct_sums():
    scenario = sir(order={"S": 0.8, "I": 1.1, "R": 0.9}, solver={"step": 0.125})
    abm, gmmp = (direct_sums.simulate(scenario | {"solver": {"method": m, "step": 0.125}}) for m in ("abm", "gmmp"))
    (comparison,) = validate({"scenario": scenario}).comparisons
    assert comparison.mean_squared_relative_error["R"] == pytest.approx(
        np.mean((gmmp["R"][1:] / abm["R"][1:] - 1) ** 2)
    )
    assert comparison.largest_error["I"] == pytest.approx(worst_error(gmmp, {"I": abm["I"]}))
    assert comparison.curves["gmmp"]["I"] == pytest.approx(gmmp["I"][::8])


def test_scipy_follows_pieces_off_the_grid():
    scenario = with_parameters(validation(order=1, days=90.37), alpha=pieces((0, 0.006), (40.133, 0.02)), mu=1e-3)
    assert max(validate({"scenario": scenario}).comparisons[0].against_scipy["abm"].values()) < 2e-5


def test_the_callers_tolerance_decides():
    result = validate({"scenario": validation(), "tolerance": 1e-3})
    assert (result.passed, codes(result)) == (False, {"tolerance_not_met"})


def test_an_unstable_order_fails_and_the_others_go_on():
    result = validate({"scenario": validation(), "orders": [0.05, 0.9]})
    assert (result.passed, [each.passed for each in result.comparisons]) == (False, [False, True])
    assert codes(result) == {"unstable_step"}


def test_nothing_happening_gives_no_nan():
    (comparison,) = validate({"scenario": validation(order=1, initial={}, days=5)}).comparisons
    assert comparison.passed
    assert comparison.convergence["abm"].observed is None


def test_bad_requests():
    with pytest.raises(ValidationError, match="at most 1"):
        validate({"scenario": validation(), "orders": [1, 1.2]})
    with pytest.raises(TooLargeError):
        validate({"scenario": validation(solver={"step": 1e-4})})
