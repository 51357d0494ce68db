"""The weighted interval score (WIS), and the random-walk baseline that the forecast hubs score against."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.work.backtest.types import Score
from fracepi.work.forecast.types import LEVELS

_WALKS = 20_000


class Outcome(NamedTuple):
    horizon: int
    quantiles: Floats
    baseline: Floats
    truth: float


def weighted_interval_score(quantiles: Floats, truths: Floats) -> Floats:
    """For each row. With these levels it equals twice the mean pinball loss."""
    errors, levels = truths[:, np.newaxis] - quantiles, np.array(LEVELS)
    return np.asarray(2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1))


def baseline(weekly: Floats, horizon: int, rng: np.random.Generator) -> Floats:
    """[week, level]: the last week's count, spread by a walk of past weekly changes, each as likely up as down."""
    weekly = weekly[np.argmax(weekly > 0) :]
    changes = np.diff(weekly)
    changes = np.r_[changes[~np.isnan(changes)], 0][: max(int((~np.isnan(changes)).sum()), 1)]
    walks = np.quantile(np.r_[changes, -changes], rng.random((horizon, _WALKS))).cumsum(axis=0)
    spread = np.quantile(np.c_[walks, -walks], LEVELS, axis=1).T
    known = weekly[~np.isnan(weekly)]
    return np.asarray(np.maximum((known[-1] if len(known) else 0) + spread, 0))


def score(outcomes: Sequence[Outcome], horizon: int | None) -> Score:
    _, quantiles, plain, truths = (np.array(column) for column in zip(*outcomes, strict=True))
    ours, theirs = (weighted_interval_score(each, truths).mean() for each in (quantiles, plain))

    def coverage(low: float, high: float) -> float:
        lower, upper = quantiles[:, LEVELS.index(low)], quantiles[:, LEVELS.index(high)]
        return float(((lower <= truths) & (truths <= upper)).mean())

    return Score(
        horizon=horizon,
        forecasts=len(outcomes),
        wis=ours,
        baseline_wis=theirs,
        relative_wis=ours / theirs if theirs > 1e-12 else None,
        absolute_error=np.abs(quantiles[:, LEVELS.index(0.5)] - truths).mean(),
        coverage_50=coverage(0.25, 0.75),
        coverage_95=coverage(0.025, 0.975),
    )


def by_horizon(outcomes: Sequence[Outcome]) -> list[Score]:
    horizons = sorted({outcome.horizon for outcome in outcomes})
    return [score([outcome for outcome in outcomes if outcome.horizon == horizon], horizon) for horizon in horizons]
