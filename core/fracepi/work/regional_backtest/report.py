"""The findings, plots and tables of a regional backtest."""

from collections.abc import Iterator

from fracepi.data.text import listed
from fracepi.presentation.page import Part, Table
from fracepi.work.backtest.report import SCORE_HEADER, by_horizon, over_the_outcomes, score_cells, verdict
from fracepi.work.backtest.types import Score
from fracepi.work.forecast.report import method_table
from fracepi.work.regional_backtest.types import RegionalBacktest

_LARGEST_DRAWN, _WORST_DRAWN = 6, 2


def _scores(result: RegionalBacktest) -> dict[str, Score]:
    return {name: place.overall for name, place in result.places.items() if place.overall}


def _lost(scores: dict[str, Score]) -> list[str]:
    """The worst first."""
    lost = {name: score.relative_wis or 0 for name, score in scores.items()}
    return sorted((name for name in lost if lost[name] >= 1), key=lambda name: -lost[name])


def findings(result: RegionalBacktest) -> Iterator[str]:
    origins, scores = [origin for place in result.places.values() for origin in place.origins], _scores(result)
    yield from verdict(origins, result.overall, result.horizons)
    if lost := [f"{name} ({scores[name].relative_wis:.2f})" for name in _lost(scores)]:
        yield f"They did no better than the baseline in {len(lost)} of the {len(scores)} places: {listed(lost, 8)}."
    else:
        yield f"They did no worse than the baseline in any of the {len(scores)} places."


def parts(result: RegionalBacktest) -> Iterator[Part]:
    yield from by_horizon(result.overall, result.horizons)
    scores = _scores(result)
    largest = sorted(scores, key=lambda name: -scores[name].baseline_wis)[:_LARGEST_DRAWN]
    for name in dict.fromkeys([*largest, *_lost(scores)[:_WORST_DRAWN]]):
        caption = f"{name}: the forecasts over the outcomes" if name in largest else f"{name}, among the worst"
        yield over_the_outcomes(caption, result.places[name].origins)
    yield Table("Scores by place", ["Place", *SCORE_HEADER], [[name, *score_cells(x)] for name, x in scores.items()])
    yield method_table(result.method)
