"""Frames and files as `data`, and results that show themselves."""

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from pydantic import ValidationError

import fracepi
from fracepi import CalibrationRequest, FracepiError, calibrate, compare, forecast, simulate
from tests.cases import ROOT, codes, equations, example, only_mistake, pieces, sir, with_parameters

PATH = ROOT / "examples" / "boarding-school.csv"
FRAME = pd.read_csv(PATH, parse_dates=["date"])
COUNTS = FRAME.set_index("date")
FIT = {
    "scenario": sir(population=763, initial={"I": 1}, start_date=pd.Timestamp("1978-01-21"), days=14),
    "observe": [{"series": "I", "column": "in_bed", "kind": "level"}],
    "free": {"beta": [0.1, 5], "gamma": [0.1, 2]},
    "starts": 1,
}
DAYS = np.arange(1, 15)


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        COUNTS,
        COUNTS["in_bed"],
        COUNTS.astype("Int64").assign(note="x")[::-1],
        COUNTS.to_period("D"),
        COUNTS.tz_localize("Pacific/Auckland").shift(9, freq="h"),
        pd.read_csv(PATH),
        FRAME.assign(date=FRAME["date"].dt.date, printed=pd.Timestamp("1978-03-04")),
        pd.DataFrame({"t": DAYS, "in_bed": FRAME["in_bed"]}),
        FRAME[["in_bed"]].set_axis(DAYS),
        {"dates": COUNTS.index, "columns": COUNTS},
        {"dates": FRAME["date"].to_numpy(), "columns": {"in_bed": FRAME["in_bed"].to_numpy()}},
        {"dates": list(COUNTS.index), "columns": {"in_bed": COUNTS["in_bed"]}, "to": COUNTS.index[-1]},
    ],
    ids=lambda data: type(data).__name__,
)
def test_each_form_gives_the_same_counts(data):
    (counts,) = CalibrationRequest(**FIT, data=data).problem().observed
    assert (counts.t.tolist(), counts.values.tolist()) == (DAYS.tolist(), FRAME["in_bed"].tolist())


@pytest.mark.parametrize("kind", ["float64", "Int64", "object"])
def test_a_missing_count_is_left_out_and_is_not_zero(kind):
    (counts,) = CalibrationRequest(**FIT, data=COUNTS.astype(kind).mask(COUNTS == 76)).problem().observed
    assert counts.t.tolist() == [day for day in DAYS if day != 4]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (FRAME[["in_bed"]], "no dates or times"),
        (FRAME[["in_bed"]].assign(week=DAYS)[3:], "no dates or times"),
        (FRAME.assign(date="22/01/1978")[3:], "no dates or times"),
        (FRAME.rename(columns={"date": "onset"}).assign(seen=FRAME["date"]), "Several columns hold dates"),
        (FRAME.assign(date=FRAME["date"].shift()), "positions 0"),
        (COUNTS.astype(str), "to_numeric"),
        (COUNTS[:0], "no counts"),
        (pd.concat([COUNTS, COUNTS]), "appears 2 times"),
        (FRAME.assign(place="A").set_index(["place", "date"]), "unstack"),
        ({"dates": pd.RangeIndex(322), "columns": {"in_bed": range(322)}}, "year-month-day"),
        ({"t": range(322), "columns": {str(name): ["x"] * 322 for name in range(50)}}, "Give a number"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_mistake_in_the_counts_is_one_short_error(data, words):
    assert words in only_mistake(CalibrationRequest, FIT | {"data": data}).detail


def test_an_unnamed_index_is_taken_for_times_only_with_a_warning():
    rows = FRAME[["in_bed"]][2:]
    warned = ["times_assumed" in codes(calibrate(FIT | {"data": x})) for x in (rows, rows.rename_axis("t"), FRAME[2:])]
    assert warned == [True, False, False]


def test_a_mistake_in_any_long_list_is_one_error():
    only_mistake(fracepi.SweepRequest, {"scenario": sir(), "values": {"beta": [None] * 300}})
    only_mistake(fracepi.Scenario, with_parameters(sir(), beta=pieces(*((day, "x") for day in range(300)))))
    only_mistake(fracepi.Scenario, equations({"x": "0"}, groups=["a"], matrices={"C": [["x"] * 20] * 20}))


def test_a_path_is_read_as_an_upload_is(tmp_path):
    path = tmp_path / "weeks.csv"
    path.write_text("year,week,cases\n" + "".join(f"2023,{week},{100 + week}\n" for week in range(1, 21) if week != 9))
    request = {"population": 1e6, "target": {"column": "cases", "kind": "new", "period_days": 7}, "data": str(path)}
    with pytest.raises(FracepiError, match=r"calendar=mmwr.*beside the path"):
        forecast(request)
    result = forecast(request | {"data": {"path": path, "calendar": "mmwr", "to": "2023-05-13"}})
    assert str(result.weeks[0].end_date) == "2023-05-20"
    assert request["data"] == str(path)
    with pytest.raises(FracepiError, match="No such file"):
        forecast(request | {"data": tmp_path / "none.csv"})
    fit = FIT | {"data": PATH, "loss": "poisson"}
    assert compare({"calibrations": {"a": fit, "b": fit | {"data": COUNTS}}}).ranking[0].weight == pytest.approx(0.5)


def test_a_requests_type_never_reads_a_path():
    for data in (str(PATH), {"path": str(PATH)}):
        with pytest.raises(ValidationError):
            CalibrationRequest(**FIT, data=data)


def test_a_result_shows_its_findings_as_text_in_a_notebook_and_at_the_prompt():
    name = "<b>$x$"
    observe = [FIT["observe"][0] | {"column": name}]
    result = calibrate(FIT | {"data": COUNTS.set_axis([name], axis=1), "observe": observe})
    shown = DisplayFormatter().format(result)[0]
    assert shown["text/plain"] == str(result) == repr(result)
    assert f"beta = {result.parameters['beta']:.5g}" in shown["text/plain"]
    assert all(code in shown["text/html"] for code in codes(result))
    assert ("&lt;b&gt;" in shown["text/html"], name in shown["text/html"]) == (True, False)
    (points,) = (line for line in result.plot().axes[0].lines if line.get_label() == "Reported")
    assert points.get_ydata().tolist() == FRAME["in_bed"].tolist()


def test_a_plot_is_chosen_by_its_caption_and_shows_itself(tmp_path):
    result = simulate(sir())
    figure = result.plot("phase")
    assert figure.axes[0].lines[0].get_xdata().tolist() == result.series["S"].tolist()
    assert "image/png" in DisplayFormatter().format(figure)[0]
    with pytest.raises(ValueError, match="0: The compartments over time"):
        result.plot("bananas")
    assert fracepi.analyse(example("host-vector")).plot().get_suptitle() == "Sensitivity indices of R₀"
