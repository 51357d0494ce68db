"""The findings of a calibration, and its plots and tables in order."""

from collections.abc import Iterator

from fracepi.presentation.page import Part
from fracepi.presentation.words import number, order
from fracepi.work.calibration.report import estimates, plots, posterior, tables
from fracepi.work.calibration.report.curves import Curves
from fracepi.work.calibration.types import Calibration
from fracepi.work.simulation.report import summary_findings, summary_tables

_BAD_NEWS = {
    "impossible_fit": "The fit is no possible epidemic, so do not use it.",
    "looks_like_new_counts": "The counts do not look like the running total that they were fitted as.",
    "looks_cumulative": "The counts look like a running total, and were fitted as new ones.",
    "poor_fit": "The model does not follow the counts.",
    "totals_missed": "The fit misses the reported total by far.",
    "negative_counts": "The fit has counts below zero.",
    "not_converged": "The fit had not converged.",
}
_TOO_NARROW = {"overdispersed", "not_a_confidence_interval", "residuals_correlated"}


def findings(result: Calibration) -> Iterator[str]:
    codes = set(result.warning_codes())
    yield from [news for code, news in _BAD_NEWS.items() if code in codes][:2]
    if result.order_evidence:
        yield result.order_evidence.sentence
    elif "classical_suffices" in codes:
        yield "A fractional order is not needed: order 1 does as well."
    elif result.classical:
        yield f"The order {order(result.scenario.order)} was not set against classical rivals. A new fit will."
    if "not_identifiable" in codes:
        yield "The data do not pin every value down."
    if result.intervals and codes & _TOO_NARROW:
        yield "The intervals are not to be trusted; the warnings say why."
    sentence = estimates.sentence(result)
    yield f"The estimates: {sentence}"
    for fit in result.fit:
        yield f"The model follows “{fit.column}” with a typical error of {number(fit.rmse)}."
    has_r0 = "r0" in (result.intervals or ()) and len(result.summary.pieces) == 1
    yield from summary_findings(result.summary.model_copy(update={"pieces": []} if has_r0 else {}), result.scenario)


def parts(result: Calibration) -> Iterator[Part]:
    curves = Curves(result)
    yield estimates.table(result)
    yield from tables.rivals(result)
    for fit in result.fit:
        yield from plots.against_the_counts(curves, fit)
    yield from plots.reproduction(result)
    yield from plots.carried_forward(curves)
    if result.posterior:
        yield from posterior.pictures(result, result.posterior)
    yield from plots.profiles(result)
    yield from tables.what_was_fitted(result)
    yield from summary_tables(result.summary, result.scenario.clock)
    yield from tables.other_fits(result)
