"""PRCC and Sobol indices, against closed forms and the textbook computation."""

import numpy as np
import pytest
from scipy import stats

from fracepi import FracepiError, SensitivityRequest, limits, sensitivity
from fracepi.presentation.tabular import as_csv
from fracepi.progress import unreported
from fracepi.schema.base import to_json
from fracepi.work.sensitivity import prcc
from tests.cases import codes, equations, message, only_mistake, outbreak, sir


def of_a_function(text, ranges, **more):
    """y(1) is the function's value."""
    scenario = equations({"y": text}, parameters=dict.fromkeys(ranges, 1), duration=1)
    return {"scenario": scenario, "ranges": ranges, "outputs": ["final.y"], "samples": 256} | more


def test_prcc_is_the_correlation_of_the_ranks_residuals():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(200, 3))
    y = np.exp(3 * x[:, 0]) - 4 * x[:, 1] + rng.normal(size=200)
    ranks = stats.rankdata(np.column_stack([x, y.round()]), axis=0)
    for index, effect in enumerate(prcc.effects(x, y.round(), rng, unreported)[0]):
        others = np.column_stack([np.ones(200), np.delete(ranks[:, :3], index, axis=1)])
        pair = ranks[:, [index, 3]]
        exact = np.corrcoef((pair - others @ np.linalg.lstsq(others, pair)[0]).T)[0, 1]
        assert (effect.prcc, effect.monotone) == (pytest.approx(exact), True)


def test_the_intervals_of_prcc_hold_the_value_of_a_huge_sample():
    def effects(samples, seed):
        x = prcc.design(4, samples, rng := np.random.default_rng(seed))
        return prcc.effects(x, (0.2 + 0.4 * x[:, 0]) / (0.1 + 0.2 * x[:, 1] + 0.05 * x[:, 2]), rng, unreported)[0]

    truth = [each.prcc for each in effects(50_000, 0)]
    spans = [[each.prcc_interval for each in effects(300, seed)] for seed in range(80)]
    held = np.mean([[s.lower <= x <= s.upper for s, x in zip(row, truth, strict=True)] for row in spans], axis=0)
    assert held.min() >= 0.9


def test_sobol_indices_of_a_product():
    """Each factor has mean 1 and variance 1/3, so the product has variance 7/9."""
    result = sensitivity(of_a_function("a*b + 0*c", {"a": [0, 2], "b": [0, 2], "c": [0, 1]}, method="sobol"))
    for effect, first, total in zip(result.outputs["final.y"].values(), [3, 3, 0], [4, 4, 0], strict=True):
        assert [effect.first, effect.total] == pytest.approx([first / 7, total / 7], abs=0.02)
        assert effect.first_interval.lower <= first / 7 <= effect.first_interval.upper
        assert effect.total_interval.lower <= total / 7 <= effect.total_interval.upper
    assert (result.runs, len(as_csv(result).splitlines())) == (5 * 256, 7)


def test_one_range_explains_all_the_variance():
    effect = sensitivity(of_a_function("a^2", {"a": [0, 1]}, method="sobol")).outputs["final.y"]["a"]
    assert [effect.first, effect.total] == pytest.approx([1, 1], abs=0.02)


def test_bands_and_quantiles_are_those_of_the_ranges():
    result = sensitivity(of_a_function("a", {"a": [1, 100]}, log_scale=["a"]))
    exact = 100 ** np.array(result.levels)
    assert result.quantiles["final.y"] == pytest.approx(exact, rel=0.03)
    assert np.array(result.bands["y"]) == pytest.approx(np.outer(exact, result.t), rel=0.03)


def test_any_value_can_be_varied():
    ranges = {"order": [0.8, 1], "initial.E": [10, 1e4], "beta.0": [0.6, 0.8], "beta.1.from": ["2024-01-20", 35]}
    request = {"scenario": outbreak(days=40), "ranges": ranges, "outputs": ["r0", "peak.I"], "samples": 64}
    result = sensitivity(request)
    assert all(result.outputs["peak.I"][name].prcc_interval.lower > 0 for name in ranges)
    assert result.outputs["r0"]["initial.E"].prcc_interval.lower < 0 < result.outputs["r0"]["beta.0"].prcc
    assert to_json(result) == to_json(sensitivity(request)) != to_json(sensitivity(request | {"seed": 1}))


@pytest.mark.parametrize(("text", "words"), [("a^2 + b/3", "rises and falls with a,"), ("a*b", "explain only")])
def test_a_response_that_is_not_monotone_is_warned_of(text, words):
    assert words in message(sensitivity(of_a_function(text, {"a": [-1, 1], "b": [-1, 1]})), "not_monotone")


@pytest.mark.parametrize("method", ["prcc", "sobol"])
def test_failed_samples_are_counted_and_named(method):
    result = sensitivity(of_a_function("sqrt(a) + b", {"a": [-0.25, 0.75], "b": [0, 1]}, method=method))
    assert result.failed == len(result.failures) == result.runs // 4
    assert all(each.parameters["a"] < 0 and each.error.code == "undefined_expression" for each in result.failures)
    assert f"{result.failed} of {result.runs:,} runs failed" in message(result, "samples_failed")
    if method == "sobol":
        assert result.outputs["final.y"]["a"].total == pytest.approx(1 / 3, abs=0.06)
    assert "Runs that failed" in result.to_html()


@pytest.mark.parametrize(("text", "words"), [("1 + 0*a", "in every sample"), ("log(-a)", "too few")])
def test_an_output_with_no_indices_says_why(text, words):
    result = sensitivity(of_a_function(text, {"a": [1, 2]}, samples=16))
    assert (result.outputs, words in message(result, "no_indices")) == ({"final.y": {}}, True)
    assert "Runs solved" in result.to_html()


def test_impossible_samples_and_a_missing_r0():
    request = {"scenario": sir(), "ranges": {"initial.I": [1, 2e6], "beta": [0.1, 1]}, "outputs": ["r0"], "samples": 64}
    assert {each.error.code for each in sensitivity(request).failures} == {"impossible_values"}
    imported = equations({"S": "-S*I", "I": "S*I - I + a"}, {"S": 2}, {"a": 1}, infected=["I"])
    assert "no_r0" in codes(sensitivity(request | {"scenario": imported, "ranges": {"a": [1, 2]}}))
    with limits.changed(max_samples=63), pytest.raises(FracepiError, match="max_samples"):
        sensitivity(request)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outputs": ["peak.J"]}, "no series 'J'"),
        ({"outputs": ["I"]}, "peak.X"),
        ({"ranges": {"betta": [0, 1]}}, "Did you mean 'beta'"),
        ({"ranges": {"beta": [1, 1]}}, "lower end first"),
        ({"ranges": {"beta": [-1, 1]}}, "cannot be negative"),
        ({"ranges": {"beta": [0, "2024-01-01"]}}, "two numbers"),
        ({"log_scale": ["beta"]}, "above 0"),
        ({"method": "sobol", "samples": 1000}, "512 or 1024"),
    ],
)
def test_mistakes(changes, words):
    request = {"scenario": sir(), "ranges": {"beta": [0, 1]}, "outputs": ["r0"]}
    assert words in only_mistake(SensitivityRequest, request | changes).detail
