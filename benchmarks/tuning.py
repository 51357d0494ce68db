"""Fits the forecast's constants to public counts, and scores each season with coefficients fitted without it.

    python -m benchmarks.tuning FOLDER [--write]

`benchmarks/seasons.py` says what FOLDER holds. With `--write`, the constants that were fitted to all the seasons below
replace the product's own.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
from scipy.optimize import brentq, minimize
from threadpoolctl import threadpool_limits

from benchmarks.seasons import NATIONS, seasons
from fracepi import ForecastRequest, RegionalForecastRequest
from fracepi.errors import TooLittleDataError
from fracepi.progress import unreported
from fracepi.work.backtest.scoring import weighted_interval_score
from fracepi.work.forecast import autoregression, constants, ensemble, inference
from fracepi.work.forecast.places import members_of, task_of
from fracepi.work.forecast.predictors import to_root
from fracepi.work.forecast.types import LEVELS

_FLU = {"flu 2022-23": 1, "flu 2023-24": 1, "flu 2024-25": 1}
_REGIONS = _FLU | {"COVID 2024-25": 2.2, "COVID 2025-26": 0.8, "German deaths 2022-25": 0.5}
_COUNTRIES = {"deaths 2020-21": 1, "cases 2020-21": 1} | dict.fromkeys(NATIONS, 0.4)
WEIGHTS = {"one_place": _REGIONS | _COUNTRIES, "many_places": _REGIONS}
"""Of each season's relative WIS. The admissions for influenza and for COVID-19 weigh the same."""
_SHARED = ["change_if_noisy", "growth_if_seasons_repeat", "above_the_year", "below_the_year"]
_OF_ONE = ["change", "change_before_if_noisy", "older_changes_if_noisy", "year_end_if_years_are_alike"]
_OF_MANY = ["sudden_drop", "noise", "above_the_other_places", "below_the_half_year", "year_end"]
_POOLED = ["pooled_change_if_noisy", "pooled_change_before_if_noisy", "older_pooled_changes"]
PREDICTORS = {"one_place": _SHARED + _OF_ONE, "many_places": _SHARED + _OF_MANY + _POOLED}
"""Those whose coefficients are fitted here. The others start from 0."""
_FIRST_GUESS = {
    "spread": 0.12,
    "spread_by_growth": 1.2,
    "spread_by_noise": 3.0,
    "spread_power": 0.85,
    "freedom": 6.0,
    "epidemic_weight": 0.3,
    "epidemic_weight_for_deaths": 0.6,
    "epidemic_width": 0.9,
}
_RIDGE = 0.02


@dataclass
class Season:
    """Arrays are [forecast, horizon]."""

    members: list[ensemble.Members]
    outcomes: np.ndarray
    weights: np.ndarray
    """With these, the scores add up to the relative WIS. They are 0 where there was no task."""
    delay_days: float

    @classmethod
    def of(cls, deadlines, *, together, by_place):
        """`by_place` gives each place the same weight, whatever its size."""
        members, rows = [], []
        for deadline in deadlines:
            regional = [RegionalForecastRequest(**deadline.regional_request())] if together else []
            for request in regional or [ForecastRequest(**each) for each in deadline.single_requests()]:
                try:
                    members.append(members_of(task_of(request), unreported))
                except TooLittleDataError:
                    continue
                for recent in members[-1].recents:
                    place = list(deadline.populations).index(recent.place.target.column)
                    rows.append((place, deadline.outcomes[place], deadline.baseline[place]))
        places, outcomes, plain = map(np.array, zip(*rows, strict=True))
        groups = places * by_place
        totals = np.bincount(groups, np.nansum(plain, axis=1))
        weights = ~np.isnan(plain) / totals[groups, np.newaxis] / len(totals)
        return cls(members, np.nan_to_num(outcomes), weights, deadlines[0].delay_days)

    def __post_init__(self):
        predictors = [each.predictors for each in self.members]
        self.roots = np.concatenate([each.roots[:, -1:] for each in predictors])
        self.coming = np.array([fit.coming for each in self.members for fit in each.fits])
        named = [[each.at(horizon) for horizon in range(1, 5)] for each in predictors]
        self.predictors = {
            name: np.concatenate([np.transpose([at[name][:, -1] for at in each]) for each in named])
            for name in named[0][0]
        }

    def prediction(self, guess, sizes):
        parts = [autoregression.predict(each.predictors, 4, guess, sizes) for each in self.members]
        return autoregression.Prediction(*map(np.concatenate, zip(*parts, strict=True)))

    def _quantiles(self, prediction, guess):
        regressed, guess = autoregression.quantiles(prediction, guess), guess.at_delay(self.delay_days)
        return ensemble.mean_quantiles(regressed, self.coming, inference.TARGET_ALONE.freedom, guess)

    def relative_wis(self, prediction, guess):
        quantiles = self._quantiles(prediction, guess).reshape(-1, len(LEVELS))
        return weighted_interval_score(quantiles, self.outcomes.ravel()) @ self.weights.ravel()

    def coverage(self, prediction, guess):
        """Of the 50% interval."""
        low, high = (self._quantiles(prediction, guess)[..., LEVELS.index(level)] for level in (0.25, 0.75))
        return ((low <= self.outcomes) & (self.outcomes <= high))[self.weights > 0].mean()


def fit_coefficients(weighted, names):
    """For the least absolute error in counts, by iteratively reweighted least squares."""
    first = np.concatenate([np.stack([each.predictors[name] for name in names], axis=-1) for each, _ in weighted])
    steps = autoregression.horizon_steps(np.arange(1, 5))[:, np.newaxis]
    design = np.concatenate([first, first * steps], axis=-1).reshape(-1, 2 * len(names))
    roots = np.concatenate([each.roots for each, _ in weighted]).repeat(4)
    outcomes = to_root(np.concatenate([each.outcomes for each, _ in weighted])).ravel()
    importance = np.concatenate([weight * each.weights for each, weight in weighted]).ravel()
    coefficients = np.zeros(2 * len(names))
    for _ in range(12):
        predicted = np.maximum(roots + design @ coefficients, 1)
        weights = importance * (predicted + outcomes) ** 3 / np.hypot(outcomes - predicted, 0.02 * roots)
        gram = design.T * weights @ design
        coefficients = np.linalg.solve(
            gram + _RIDGE * np.diag(gram.diagonal()), design.T * weights @ (outcomes - roots)
        )
    return dict(zip(names, coefficients.reshape(2, -1).T.round(3).tolist(), strict=True))


def fit_constants(table, by_name, sizes):
    """The spread and the weights are fitted to predictions whose coefficients never saw their season."""
    weights = WEIGHTS[table]

    def fitted_without(left_out):
        weighted = [(season, weights[name]) for name, season in by_name.items() if name != left_out]
        return constants.Constants(coefficients=fit_coefficients(weighted, PREDICTORS[table]), **_FIRST_GUESS)

    guess = fitted_without(None)
    unseen = {name: season.prediction(fitted_without(name), sizes) for name, season in by_name.items()}

    def changed(log_factors):
        values = np.array(list(_FIRST_GUESS.values())) * np.exp(log_factors)
        return guess.model_copy(update=dict(zip(_FIRST_GUESS, values.tolist(), strict=True)))

    def loss(log_factors):
        scores = [by_name[name].relative_wis(unseen[name], changed(log_factors)) for name in weights]
        # The score is nearly flat in some directions, where the first guess should stand.
        return np.average(scores, weights=list(weights.values())) + 0.001 * log_factors @ log_factors

    options = {"maxiter": 10, "eps": 1e-3}
    # No weight may pass 0.9.
    bounds = [(None, np.log(0.9 / value) if "weight" in name else None) for name, value in _FIRST_GUESS.items()]
    best = changed(minimize(loss, np.zeros(len(bounds)), method="L-BFGS-B", bounds=bounds, options=options).x)

    def widened(factor):
        powers = {"spread": 1, "spread_by_growth": 1, "spread_by_noise": 2, "epidemic_width": 1}
        return best.model_copy(update={name: getattr(best, name) * factor**power for name, power in powers.items()})

    def excess_coverage(factor):
        shares = [by_name[name].coverage(unseen[name], widened(factor)) for name in weights]
        return np.average(shares, weights=list(weights.values())) - 0.5

    # The score is ruled by the largest counts, and leaves the intervals of the others a little narrow.
    best = widened(brentq(excess_coverage, 0.5, 2, xtol=1e-3))
    for name, season in by_name.items():
        inside, outside = (season.relative_wis(each, best) for each in (season.prediction(best, sizes), unseen[name]))
        print(f"{table}, {name}: {inside:.3f} in sample, and {outside:.3f} when left out", flush=True)
    return best.model_copy(update={name: round(getattr(best, name), 3) for name in _FIRST_GUESS})


def prepared(folder):
    tasks = seasons(folder)
    return {
        table: {
            name: Season.of(tasks[name], together=table == "many_places", by_place="2020" in name) for name in weights
        }
        for table, weights in WEIGHTS.items()
    }


def tune(tables):
    sizes, regions = {}, tables["many_places"].values()
    for name in next(iter(regions)).predictors:
        shares = np.concatenate([each.predictors[name] / each.roots for each in regions])
        sizes[name] = round(float(np.sqrt(np.mean(shares**2))), 5)
    fitted = {table: fit_constants(table, by_name, sizes) for table, by_name in tables.items()}
    return constants.Tuning(**fitted, sizes=sizes)


if __name__ == "__main__":
    threadpool_limits(1)
    tuning = tune(prepared(Path(sys.argv[1])))
    if "--write" in sys.argv:
        constants.PATH.write_bytes(
            orjson.dumps(tuning.model_dump(), option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
        )
