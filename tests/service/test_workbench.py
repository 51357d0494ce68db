"""The workbench's three journeys in a real browser, with and without keys. Every page must stay free of errors."""

import json
import re
import subprocess
import sys
from urllib.parse import urlencode

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

import fracepi
from fracepi_service import cli, run_command
from tests.browser import opened
from tests.cases import ROOT, equations, slow_fit
from tests.processes import Processes, environment

KEY = "k" * 24
MARKUP = "<img src=x onerror=alert(1)> '\"&"
PATIENTLY = {"timeout": 90_000}
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("keyed"), forks=True) as started:
        client = started.serve(api_keys=f"tester:{KEY}")[1]
        client.headers["Authorization"] = f"Bearer {KEY}"
        yield client


@pytest.fixture(params=["service", "keyed"])
def either(request):
    """With keys the journeys are made at a phone's width, and without at a desktop's."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def visit(browser):
    pages = []

    def open_page(service, path="/"):
        has_key = "Authorization" in service.headers
        pages.append(page := opened(browser, service, path, 360 if has_key else 1280))
        page.refusals = ()
        page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else page.faults.append(dialog))
        if has_key:
            page.get_by_label("API key").fill(KEY)
            page.keyboard.press("Enter")
            expect(page.get_by_role("button", name="Change key")).to_be_visible()
        return page

    yield open_page
    for page in pages:
        # Chromium itself logs every refusal, so a test names the statuses that its deliberate mistakes get.
        logged = [text for text in page.logged if not any(f"a status of {each} " in text for each in page.refusals)]
        assert (page.faults, logged) == ([], [])
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.locator("main img").count() == 0
        page.close()


def tile(page, name):
    return page.locator(f"[data-tile='{name}'] strong")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path().read_bytes()


def upload(page, text, name="counts.csv"):
    page.get_by_label("Choose a file").set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def shown_request(page, summary, language):
    box = page.locator("details", has_text=summary).last
    if box.get_attribute("open") is None:
        box.locator("summary").click()
    return box.locator(f"pre[data-language={language}]").inner_text()


def drafted(page):
    text = shown_request(page, "This request", "curl")
    return json.loads(text[text.index("{") : -1])


def output_of(command, folder):
    env = environment(api_key=KEY) | {"NO_PROXY": "*"}
    return subprocess.run(command, env=env, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_exploring_by_keyboard_and_sharing_it(visit, either, tmp_path):
    page = visit(either)
    expect(tile(page, "R₀")).to_have_text("2.5")
    page.get_by_label("Model").select_option("saturated-incidence")
    expect(tile(page, "Stability")).to_have_text("Endemic")
    page.get_by_role("slider", name="beta").press("Home")
    expect(tile(page, "R₀")).to_have_text("0.267")
    expect(tile(page, "Stability")).to_have_text("Disease-free")
    page.get_by_role("slider", name="order").press("ArrowLeft")
    page.get_by_label("S", exact=True).check()
    page.get_by_label("Log axis").check()
    page.wait_for_url(re.compile(r"log=.*0\.89"))

    curl = shown_request(page, "The simulation", "curl")
    run = json.loads(output_of(["bash", "-c", curl], tmp_path))
    assert (run["scenario"]["order"], run["scenario"]["parameters"]["beta"]) == (0.89, 4e-7)
    assert "R₀ is 0.267" in output_of([sys.executable, "-c", shown_request(page, "The simulation", "Python")], tmp_path)
    classical = fracepi.simulate(run["scenario"] | {"order": 1})
    header, *rows = downloaded(page, "Download CSV").decode().splitlines()
    assert header == '"Day","I","I at order 1","S","S at order 1"'
    assert json.loads(f"[{rows[9]}]")[:3] == [9, run["series"]["I"][9], classical.series["I"][9]]
    assert downloaded(page, "Download PNG").startswith(b"\x89PNG")
    page.get_by_role("group", name="Chart of").press("Home")
    expect(page.locator(".u-value")).to_have_text(["0", "10", "10", "99,990", "99,990"])

    again = visit(either, "/" + page.url[page.url.index("#") :])
    expect(tile(again, "R₀")).to_have_text("0.267")
    expect(again.get_by_label("order, exactly")).to_have_value("0.89")
    expect(again.get_by_label("Log axis")).to_be_checked()
    assert KEY not in page.url + curl


def test_typing_equations_marks_each_mistake(visit, service):
    page = visit(service)
    page.refusals = [422]
    expect(tile(page, "R₀")).to_have_text("2.5")
    peak = tile(page, "Peak").inner_text()
    press(page, "Edit as equations")
    page.wait_for_url("**model=own**")
    assert tile(page, "Peak").inner_text() == peak
    box = page.get_by_role("textbox", name="Equations")
    text = "S' = -β*S*I\ndI/dt = β*S*I - gama*I  # typed\nβ = 3 # a day\nS(0) = 1\nI(0) = 0.01\ninfected: I\n"
    for wrong, mark, words in ((text + "oops", "oops", "Line 7: Write"), (text, "gama", "Line 2: There is no")):
        box.fill(wrong)
        expect(page.locator("#equation-mistake")).to_contain_text(words)
        expect(page.locator("mark")).to_have_text(mark)
    press(page, "Add gama as a parameter")
    expect(tile(page, "R₀")).to_have_text("3")
    page.get_by_role("slider", name="β").press("End")
    expect(tile(page, "R₀")).to_have_text("30")
    expect(box).to_have_value(text.replace("= 3", "= 30") + "gama = 1\n")
    box.fill("y' = y^2\ny(0) = 1")
    expect(page.get_by_role("alert")).to_contain_text("runs away")
    box.fill(text + "oops")
    for model in ("seir", "own"):
        page.get_by_label("Model").select_option(model)
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator("h1")).to_have_text("Jobs")
    page.go_back()
    expect(box).to_have_value(text + "oops")
    expect(page.locator("mark")).to_have_text("oops")


def test_every_listed_model_opens(visit, service):
    page, models = visit(service), service.get("/v1/models").json()
    for entry in (*models["items"], *models["catalogue"], *models["papers"]):
        page.get_by_label("Model").select_option(entry["name"])
        page.wait_for_url(f"**model={entry['name']}&**")
        peak = next(iter(fracepi.simulate(entry["scenario"]).summary.peaks.values())).value
        assert float(tile(page, "Peak").inner_text().replace(",", "")) == pytest.approx(peak, rel=5e-3)


def test_a_late_answer_never_replaces_a_newer_one(visit, service):
    page, held = visit(service), []
    expect(tile(page, "R₀")).to_have_text("2.5")

    def hold_back(route):
        if route.request.post_data_json["parameters"]["beta"] == 1:
            held.append((route, route.fetch()))
        else:
            route.continue_()

    page.route("**/v1/simulations", hold_back)
    for beta in ("1", "2"):
        page.get_by_label("beta, exactly").fill(beta)
    expect(tile(page, "R₀")).to_have_text("10")
    for route, answer in held:
        route.fulfill(response=answer)
    page.wait_for_url("**beta%22%3A2**")
    assert (len(held), tile(page, "R₀").inner_text()) == (2, "10")


def test_a_links_text_stays_text(visit, service, tmp_path):
    scenario = equations({"I": "-k*I"}, {"I": 1}, {"k": {MARKUP: 1, "=1+1": 2}}, groups=[MARKUP, "=1+1"])
    page = visit(
        service, "/#/explore?" + urlencode({"model": MARKUP, "series": f"I.{MARKUP}", "scenario": json.dumps(scenario)})
    )
    expect(page.locator(".u-legend")).to_contain_text(MARKUP)
    echoed = json.loads(output_of(["bash", "-c", shown_request(page, "The simulation", "curl")], tmp_path))
    assert echoed["scenario"]["model"]["groups"][0] == MARKUP
    page.refusals = [422]
    for broken, words in (("{", "damaged"), (json.dumps({MARKUP: 1}), MARKUP)):
        page.evaluate("hash => location.hash = hash", "#/explore?" + urlencode({"scenario": broken}))
        expect(page.get_by_role("alert")).to_contain_text(words)


def test_fitting_a_dropped_file(visit, either):
    page = visit(either, "/#/fit")
    page.refusals = [422]
    counts = (ROOT / "examples" / "boarding-school.csv").read_text().split()[1:13]
    rows = [f"{day:02}/02/1978;A;{row[11:]}" for day, row in enumerate(counts, 1)]
    rows += [f"{day:02}/02/1978;{MARKUP};1" for day in range(1, 13)]
    script = "text => { const t = new DataTransfer(); t.items.add(new File([text], 'a.csv')); return t; }"
    transfer = page.evaluate_handle(script, "\n".join(["date;school;in_bed", *rows]))
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": transfer})
    press(page, "Day first (%d/%m/%Y)")
    expect(page.get_by_role("group", name="Ways to read")).to_contain_text(f"Only school = {MARKUP}")
    press(page, "Only school = A")
    expect(page.locator(".facts")).to_contain_text("12, from 1978-02-01 to 1978-02-12")
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("Give the population")
    page.get_by_label("Population").fill("763")
    page.get_by_label("order", exact=True).uncheck()
    page.get_by_label("order, value").fill("1")
    press(page, "Run")
    expect(page.frame_locator("iframe").locator(".findings")).to_contain_text("beta", **PATIENTLY)
    result = json.loads(downloaded(page, "Result as JSON"))
    assert list(result["parameters"]) == ["beta", "infectious_days", "initial.I", "dispersion"]
    assert (result["fit"][0]["observed"][:3], result["fit"][0]["rmse"] < 30) == ([3, 8, 26], True)
    assert page.frame_locator("iframe").locator("body").evaluate("body => getComputedStyle(body).maxWidth") == "1024px"


def test_the_form_drafts_the_same_fit_as_the_command(visit, service, monkeypatch):
    path, asked = ROOT / "examples" / "synthetic-counts.csv", []
    monkeypatch.setattr(run_command, "_run", lambda kind, request, url: asked.append(request) or sys.exit())
    flags = ["--data", str(path), "--population", "2e7", "--target", "synthetic_deaths", "--from", "2024-05-01"]
    CliRunner().invoke(cli.main, ["calibrate", *flags])
    page = visit(service, "/#/fit")
    upload(page, path.read_text())
    page.get_by_role("combobox", name="Column", exact=True).select_option("synthetic_deaths")
    page.get_by_label("Population").fill("2e7")
    page.get_by_label("From", exact=True).fill("2024-05-01")
    drafts = drafted(page), asked[0]
    ours, theirs = (fracepi.CalibrationRequest(**each).model_dump(exclude={"data": {"columns"}}) for each in drafts)
    assert ours == theirs


def test_the_form_follows_explore_and_forgets_another_files_settings(visit, service):
    page = visit(service)
    expect(tile(page, "R₀")).to_have_text("2.5")
    page.get_by_role("link", name="Fit and forecast").click()
    press(page, "Try the 1978 boarding school")
    page.get_by_role("combobox", name="Model").select_option("explored")
    assert drafted(page)["scenario"]["population"] == 763
    page.get_by_role("link", name="Explore").click()
    page.wait_for_url("**model=sir**")
    page.get_by_label("Model").select_option("reservoir")
    page.wait_for_url("**model=reservoir**")
    page.get_by_role("link", name="Fit and forecast").click()
    expect(page.get_by_label("shedding, value")).to_have_value("10")
    # A total that is often corrected by a little.
    totals = [100, 200, 199, 300, 400, 399, 500, 600, 700, 699, 800, 900, 1000]
    upload(page, "day,cases\n" + "".join(f"{day},{total}\n" for day, total in enumerate(totals)))
    page.refusals = [422]
    page.get_by_label("The date of the earliest row").fill("2024-03-01")
    press(page, "Use this date")
    expect(page.get_by_label("Each number is")).to_have_value("cumulative")
    expect(page.get_by_label("Population")).to_have_value("")


def test_from_a_forecast_to_a_nightly_history(visit, either):
    page, name = visit(either, "/#/fit"), "journey"
    upload(page, (ROOT / "examples" / "synthetic-counts.csv").read_text(), f"{name}.csv")
    page.get_by_role("combobox", name="Column", exact=True).select_option("synthetic_deaths")
    page.get_by_label("Task").select_option("forecast")
    page.get_by_label("Population").fill("2e7")
    page.get_by_text("Keep it as a dataset").click()
    press(page, "Save")
    page.get_by_text("Run it every night").click()
    press(page, "Run")
    expect(page.frame_locator("iframe").locator("h1")).to_have_text("Forecast report", **PATIENTLY)
    press(page, "Make the schedule")
    for count in (1, 2):
        press(page, "Run now")
        expect(page.locator(".badge[data-status=succeeded]")).to_have_count(count, **PATIENTLY)
    runs = either.get(f"/v1/schedules/{name}-forecast/runs").json()["items"]
    assert downloaded(page, "Download CSV").decode().split(",")[-1].strip() == str(runs[0]["reproduction_number"])

    page.get_by_role("link", name="All schedules").click()
    row = page.locator("tr", has_text=f"{name}-forecast")
    row.get_by_role("button", name="Pause").press("Enter")
    expect(row.get_by_role("button", name="Resume")).to_be_focused()
    schedule = either.get(f"/v1/schedules/{name}-forecast").json()
    assert (schedule["paused"], schedule["definition"]["forecast"]["target"]["column"]) == (True, "synthetic_deaths")
    row.get_by_role("button", name="Delete").click()
    expect(row).to_have_count(0)
    page.get_by_role("link", name="Datasets").click()
    page.get_by_role("link", name=name).click()
    assert downloaded(page, "Download all columns").startswith(b"date,synthetic_cases")

    job_id = either.submit(slow_fit())
    page.get_by_role("link", name="Jobs").click()
    row = page.locator("tr", has=page.locator(f"a[href$='{job_id}']"))
    row.get_by_role("button", name="Cancel").click()
    expect(row).to_contain_text("cancelled")
    assert either.job(job_id)["status"] == "cancelled"


def test_a_wrong_key_is_refused_and_the_files_need_none(browser, keyed):
    page = opened(browser, keyed, "/#/jobs", 800)
    page.get_by_label("API key").fill("x" * 24)
    press(page, "Continue")
    expect(page.get_by_role("alert")).to_contain_text("does not know this key")
    stranger = {"Authorization": ""}
    policy = keyed.get("/", headers=stranger).headers["content-security-policy"]
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)
    paths = ["main.js", "index.html", "..%2Fapp.py", "..%2F..%2Fv1%2Fjobs"]
    assert [keyed.get(f"/workbench/{path}", headers=stranger).status_code for path in paths] == [200, 404, 404, 404]
