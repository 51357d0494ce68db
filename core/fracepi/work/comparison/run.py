"""From a comparison request to its ranking."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fracepi import limits
from fracepi.data.local import with_local_data
from fracepi.errors import FitFailedError
from fracepi.progress import Progress, each, unreported
from fracepi.schema.base import ResultWarning
from fracepi.work.calibration.run import calibrate, work_of
from fracepi.work.calibration.types import Calibration
from fracepi.work.comparison.types import ComparisonRequest, ModelComparison, Ranked

_OF_ANY_FIT = ("impossible_fit", "not_converged", "overdispersed")
"""The warnings that put a ranking in doubt."""
_OF_THE_BEST = ("poor_fit", "totals_missed", "residuals_correlated", "order_explained_otherwise", "at_bound")


def check(request: ComparisonRequest) -> None:
    work = sum(map(work_of, request.calibrations.values()))
    limits.current().check("max_work", work, "steps in a job", "Compare fewer fits, or give each fewer starts.")


@with_local_data(ComparisonRequest)
def compare(request: ComparisonRequest | Mapping[str, Any], *, progress: Progress = unreported) -> ModelComparison:
    """Fits several models to the same counts, and ranks them. `progress` is as for `calibrate`.

    Raises pydantic's `ValidationError` for a malformed request, and a `FracepiError` for one that cannot be answered.
    """
    request = ComparisonRequest.model_validate(request)
    check(request)
    fits = {}
    for name, report in each(list(request.calibrations), progress):
        try:
            fits[name] = calibrate(request.calibrations[name], progress=report)
        except FitFailedError as error:
            raise FitFailedError(f"In {name!r}: {error}") from None
    ranking = _ranking(fits)
    return ModelComparison(ranking=ranking, fits=fits, warnings=list(_warnings(fits, ranking)))


def _ranking(fits: dict[str, Calibration]) -> list[Ranked]:
    aics = {name: fit.aic for name, fit in fits.items() if fit.aic is not None}
    possible = [name for name in aics if "impossible_fit" not in fits[name].warning_codes()]
    lowest = min((aics[name] for name in possible), default=0)
    support = {name: math.exp((lowest - aics[name]) / 2) for name in possible}
    return [
        Ranked(
            name=name,
            aic=aics[name],
            weight=support[name] / sum(support.values()) if name in possible else 0,
            free_values=len(fits[name].parameters),
            possible=name in possible,
        )
        for name in sorted(aics, key=lambda name: (name not in possible, aics[name]))
    ]


def _warnings(fits: dict[str, Calibration], ranking: list[Ranked]) -> Iterator[ResultWarning]:
    for place, ranked in enumerate(ranking):
        for warning in fits[ranked.name].warnings:
            if warning.code in _OF_ANY_FIT or (place == 0 and warning.code in _OF_THE_BEST):
                yield ResultWarning(code=warning.code, message=f"“{ranked.name}”: {warning.message}")
