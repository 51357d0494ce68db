"""Change days that are found from the data."""

import numpy as np
import pytest
from pydantic import ValidationError

from fracepi import calibrate, simulate
from tests.cases import codes, date, outbreak, pieces, with_parameters


def request_for(*truth, **changes):
    scenario = with_parameters(outbreak(order=1, days=140, population=1e8), beta=pieces(*truth))
    deaths = np.random.default_rng(0).poisson(np.diff(simulate(scenario).series["D"])).cumsum()
    return {
        "scenario": with_parameters(scenario, beta=0.3),
        "data": {"dates": [date(day + 1) for day in range(140)], "columns": {"synthetic_deaths": deaths.tolist()}},
        "observe": [{"series": "D", "column": "synthetic_deaths", "kind": "cumulative"}],
        "free": {"beta": [0.01, 1]},
        "find_changes": {},
        "starts": 1,
    } | changes


@pytest.mark.parametrize("truth", [[(0, 0.3)], [(0, 0.55), (41, 0.1), (93, 0.33)]])
def test_it_recovers_the_number_and_the_days(truth):
    result = calibrate(request_for(*truth))
    assert result.changes.pieces == len(truth) == min(result.changes.scores, key=result.changes.scores.get)
    starts, values = zip(*result.scenario.pieces("beta"), strict=True)
    assert starts == pytest.approx([start for start, _ in truth], abs=1.5)
    assert values == pytest.approx([value for _, value in truth], rel=0.1)


def test_the_cap_is_a_warning():
    assert "at_max_pieces" in codes(calibrate(request_for((0, 0.55), (41, 0.1), find_changes={"max_pieces": 1})))


def test_beta_must_be_free_as_a_whole():
    with pytest.raises(ValidationError, match="beta as a whole"):
        calibrate(request_for((0, 0.3), free={"alpha": [0, 1]}))
