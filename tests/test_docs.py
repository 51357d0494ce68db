"""Every command and request in the README and the docs is run.

A command that installs something or never ends is checked as far as it can be here. Other tests start those parts.
A plain `fracepi` is noted, and run after its block in a forked process. `.venv/bin/fracepi` starts a new Python.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import ROOT, example, synthetic_data
from tests.processes import environment

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STAND_INS = f"""
make() {{ command make --dry-run -C "{ROOT}" "$@" > /dev/null; }}
pip() {{ test "$1" = install; }}
docker() {{ test "$1" = compose && test -s .env; }}
curl() {{ command curl --fail --noproxy '*' "$@"; }}
note() {{ printf '%s\\0' "$@" >> noted; echo >> noted; }}
fracepi() {{ case $1 in api | worker | scheduler) command fracepi "$@" --help ;; *) note "$@" ;; esac; }}
"""


def blocks(language):
    for page in PAGES:
        text = page.read_text()
        # tests/service/test_nightly.py runs these, with a site for them to reach.
        text = re.sub(r"## 2\..*## Reference", "", text, flags=re.DOTALL) if page.name == "nightly.md" else text
        found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
        # The tutorial's steps build on each other.
        for number, block in enumerate(["".join(found)] if found and page.stem == "tutorial" else found, 1):
            yield pytest.param(block, id=f"{page.stem}-{number}")


@pytest.fixture
def run(service, tmp_path, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    env = environment() | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def execute(command, script):
        script = script.replace("localhost:8000", f"127.0.0.1:{service.base_url.port}")
        done = subprocess.run([*command, script], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return execute


@pytest.mark.parametrize("block", list(blocks("sh")))
def test_commands(run, processes, tmp_path, block):
    (noted := tmp_path / "noted").touch()
    run(["bash", "-e", "-o", "pipefail", "-c"], STAND_INS + block)
    for command in noted.read_text().split("\0\n")[:-1]:
        assert processes.fracepi(*command.split("\0")).wait() == 0, processes.log.read_text()


@pytest.mark.parametrize("block", list(blocks("python")))
def test_python(run, block):
    run([sys.executable, "-c"], block)


@pytest.mark.parametrize("block", list(blocks("json")))
def test_requests(service, block):
    """A part of a request is put into a whole one, with synthetic counts."""
    body = json.loads(block)
    if "model" in body:
        assert service.post("/v1/simulations", json=body).status_code == 200
    elif "target" in body:
        service.put("/v1/datasets/region", content=(ROOT / "examples" / "synthetic-counts.csv").read_bytes())
        assert service.result(service.submit(body, "forecasts"))["weeks"]
    elif "status" in body:
        assert body.keys() <= service.job(service.submit(example("synthetic-forecast"), "forecasts")).keys()
    else:
        scenario = example("quintero-chile" if isinstance(body, list) else "santos-case-1", days=90)
        data, observe = synthetic_data(scenario), [{"series": "D", "column": "D", "kind": "cumulative"}]
        request = {"scenario": scenario, "data": data, "observe": observe, "free": body, "starts": 1}
        if isinstance(body, list):
            removed = data["columns"]["R"]
            confirmed = [r + i for r, i in zip(removed, data["columns"]["I"], strict=True)]
            data["columns"] = {"confirmed": confirmed, "recovered": removed, "deaths": [0] * len(removed)}
            request |= {"observe": body, "free": {"beta": [0, None]}, "loss": "max_percent"}
        assert service.result(service.submit(request))["parameters"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
