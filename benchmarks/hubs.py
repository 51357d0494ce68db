"""The skill of forecasts on the CDC hubs' own tasks and on other public counts, and the time that 52 places take.

    python -m benchmarks.hubs FOLDER [SEASON ...]

`benchmarks/seasons.py` says what FOLDER holds. A task that gets no forecast is given the baseline's score.
"""

import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import fracepi
from benchmarks.seasons import held_out, seasons
from benchmarks.timing import interleaved
from fracepi.errors import TooLittleDataError
from fracepi.work.backtest.scoring import weighted_interval_score


def together(deadline):
    try:
        return [place.weeks for place in fracepi.forecast_regions(deadline.regional_request()).places.values()]
    except TooLittleDataError:
        return [None] * len(deadline.populations)


def one_by_one(deadline):
    for request in deadline.single_requests():
        try:
            yield fracepi.forecast(request).weeks
        except TooLittleDataError:
            yield None


def skill(deadlines, forecast):
    made = [weeks for deadline in deadlines for weeks in forecast(deadline)]
    quantiles = np.concatenate([[w.quantiles for w in weeks] if weeks else np.full((4, 23), np.nan) for weeks in made])
    outcomes, plain, ensemble = (
        np.ravel([getattr(deadline, name) for deadline in deadlines]) for name in ("outcomes", "baseline", "ensemble")
    )
    ours = weighted_interval_score(quantiles, outcomes)
    scored = ~np.isnan(ours)
    half, nearly_all = (
        ((quantiles[:, low] <= outcomes) & (outcomes <= quantiles[:, -1 - low]))[scored].mean() for low in (6, 1)
    )
    ours, ensemble = (np.nansum(each) / np.nansum(plain) for each in (np.where(scored, ours, plain), ensemble))
    beside = f" (the ensemble {ensemble:.3f})" if ensemble else ""
    return f"relative WIS {ours:.3f}{beside}, coverage {half:.2f} and {nearly_all:.2f}"


def main():
    threadpool_limits(1)
    tasks = seasons(Path(sys.argv[1])) | held_out(Path(sys.argv[1]))
    late = tasks["flu 2024-25"][-1]
    regional, singles = late.regional_request(), list(late.single_requests())
    calls = (lambda: fracepi.forecast_regions(regional), lambda: list(map(fracepi.forecast, singles)))
    calls[0]()
    print("52 places take {:.2f} s together, and {:.2f} s one by one.".format(*interleaved(*calls)), flush=True)
    for name in sys.argv[2:] or tasks:
        for forecast in (one_by_one, together) if len(tasks[name][0].populations) > 1 else (one_by_one,):
            print(f"{name}, {forecast.__name__.replace('_', ' ')}: {skill(tasks[name], forecast)}", flush=True)


if __name__ == "__main__":
    main()
