"""Reports, plots and `/docs`, in a real browser."""

import contextlib
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from tests.browser import opened
from tests.cases import equations, example, fit_request, forecast_request, regional_request, sir, synthetic_regions

MARKUP = "<script>document.title='x'</script> $\\frac{$ & <b>"


@pytest.fixture
def visit(browser, service):
    """A page that stayed open would go on using the processor."""
    with contextlib.ExitStack() as pages:
        yield lambda path, width: pages.enter_context(opened(browser, service, path, width))


def marked_up_fit(**more):
    request = fit_request({"order": [0.6, 1], "alpha": [1e-5, 0.1]}, starts=1, **more)
    request["data"]["columns"] = {MARKUP: request["data"]["columns"]["D"]}
    request["observe"][0]["column"] = MARKUP
    return request


def marked_up_comparison():
    return {"calibrations": dict(zip((MARKUP, "_"), example("synthetic-stages")["calibrations"].values(), strict=True))}


def marked_up_groups():
    states, initial = {"S": "-S*total(I)", "I": "S*total(I) - I/4"}, {"S": 1, "I": 0.01}
    return equations(states, initial, groups=["<b>$\\frac{$</b>", "65+"], infected=["I"], time_unit="week")


def marked_up_ranges():
    group = marked_up_groups()["model"]["groups"][0]
    ranges = {f"initial.I.{group}": [0.01, 0.1], "order": [0.7, 1]}
    return {"scenario": marked_up_groups(), "ranges": ranges, "outputs": [f"peak.I.{group}"], "samples": 16}


def marked_up_regions(**more):
    populations = {MARKUP: 1e6, "South": 5e5}
    return regional_request(synthetic_regions(20, populations), populations=populations, **more)


@pytest.mark.parametrize(
    ("route", "make", "captions"),
    [
        ("calibrations", marked_up_fit, [f"“{MARKUP}” by report", "less the fit", "carried on", "profile"]),
        ("comparisons", marked_up_comparison, ["and the fits"]),
        (
            "calibrations",
            lambda: marked_up_fit(method="mcmc", loss="poisson", max_iterations=100),
            ["bands", "in pairs", "trace"],
        ),
        ("validations", lambda: example("santos-orders", orders=[1, 0.05]), ["Both schemes at order 1", "difference"]),
        ("forecasts", lambda: example("synthetic-forecast", target_name=MARKUP), [MARKUP, "reproduction number"]),
        ("backtests", lambda: forecast_request(every_days=60), ["over the outcomes", "Skill", "Coverage"]),
        ("regional-forecasts", marked_up_regions, ["All places", MARKUP]),
        ("regional-backtests", lambda: marked_up_regions(every_days=21), ["Skill", MARKUP]),
        ("simulations", lambda: example("own-hospital"), ["phase diagram"]),
        ("simulations", marked_up_groups, ["I in each group"]),
        ("sweeps", lambda: example("santos-lockdowns"), ["I over time", "The peak of I"]),
        ("analyses", lambda: example("backward-bifurcation"), ["Bifurcation diagram", "(endemic): unstable"]),
        ("sensitivities", marked_up_ranges, ["What moves the peak of I.<b>", "over the samples"]),
        ("controls", lambda: example("hospital-beds", pieces=3), ["The control distancing", "H"]),
    ],
    ids=[
        "fit",
        "comparison",
        "mcmc",
        "validation",
        "forecast",
        "backtest",
        "regions",
        "regional backtest",
        "simulation",
        "groups",
        "sweep",
        "analysis",
        "sensitivity",
        "control",
    ],
)
def test_a_report_fits_a_phone_and_keeps_text_as_text(visit, service, route, make, captions):
    job_id = service.submit(make(), route, headers={"Prefer": "respond-async, wait=60"})
    page = visit(f"/v1/jobs/{job_id}/report", 360)
    assert page.title().endswith("report")
    assert page.locator("script, b").count() == 0
    shown = " ".join(page.locator("figcaption").all_inner_texts())
    assert all(caption in shown for caption in captions)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (page.locator("table").count() > 0, page.faults) == (True, [])


def test_the_docs_page_runs_an_example_offline(visit):
    page = visit("/docs", 1000)
    page.locator("#operations-Work-simulate .opblock-summary-control").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("200", timeout=60_000)
    assert page.faults == []


@pytest.mark.parametrize(("query", "label"), [("", "People"), ("?plot=phase", "S (people)")])
def test_a_simulation_answers_with_its_plot(service, query, label):
    def plot(media_type):
        response = service.post(f"/v1/simulations{query}", json=sir(), headers={"Accept": media_type})
        assert response.headers["content-type"].startswith(media_type)
        return response

    assert ElementTree.fromstring(plot("image/svg+xml").content).tag.endswith("svg")
    assert label in plot("image/svg+xml").text
    assert plot("image/png").content.startswith(b"\x89PNG")
