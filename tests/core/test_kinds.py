"""Each line of the table of kinds agrees with its folder, and with what is written out for type checkers."""

import ast
import inspect
import pickle
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import fracepi
from fracepi import limits
from fracepi.presentation.tabular import as_csv
from fracepi.schema.base import to_json
from fracepi.work.calibration import observations, problem
from fracepi.work.kinds import KINDS
from fracepi_client import Client
from tests.cases import example, quick_fit


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_the_functions_of_a_kind_take_and_give_its_types(kind):
    report = kind.module(".report")
    for function in (report.findings, report.parts, *([report.image] if kind.has_plot else [])):
        assert typing.get_type_hints(function)["result"] is kind.result
    for function in (kind.function, getattr(Client, kind.verb)):
        request, *_, result = typing.get_type_hints(function).values()
        assert (typing.get_args(request)[0], result) == (kind.request, kind.result)
        assert ("progress" in inspect.signature(function).parameters) == kind.reports_progress


def test_a_type_checker_sees_every_public_name():
    imports = ast.walk(ast.parse(Path(fracepi.__file__).read_text()))
    exported = [node.name for node in imports if isinstance(node, ast.alias) and node.asname == node.name]
    assert sorted(exported) == fracepi.__all__
    assert set(fracepi.__all__) <= set(dir(fracepi))


def test_help_imports_nothing_heavy():
    script = "import sys, fracepi_service.cli; print({'numpy', 'pydantic', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_stored_result_renders_after_the_limits_were_lowered():
    kind, result = KINDS["simulation"], fracepi.simulate(example("own-hospital"))
    with limits.changed(max_pieces=1, max_compartments=1, max_flows=1):
        stored = kind.result.from_stored(to_json(result))
        assert as_csv(stored) == as_csv(result)
        assert "phase diagram" in stored.to_html()


def test_a_calibration_is_checked_once(monkeypatch):
    calls = []
    for module, name in ((observations, "observed"), (problem, "resolve")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, real=real: calls.append(real.__name__) or real(*given))
    fracepi.calibrate(quick_fit())
    assert calls == ["observed", "resolve"]


def test_a_request_that_was_changed_is_fitted_as_it_now_stands():
    request = fracepi.CalibrationRequest.model_validate(quick_fit())
    assert request == fracepi.CalibrationRequest(**vars(request)) == pickle.loads(pickle.dumps(request))
    copy = request.model_copy(update={"free": {"infectious_days": [3, 9]}})
    request.free = {"incubation_days": [3, 9]}
    assert [list(fracepi.calibrate(each).parameters) for each in (request, copy)] == [[*request.free], [*copy.free]]
