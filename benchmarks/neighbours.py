"""One key sends each kind of heavy request on loopback, while another times `/healthz` and a small simulation.

It stops by itself, and exits 1 if a p99 is over ten times that of the idle service.
"""

import contextlib
import gzip
import itertools
import json
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from tests.cases import date, outbreak
from tests.processes import Processes, part_of
from tests.web import Site

SECONDS = 8
KEYS = {name: f"{name}-0123456789abcdef" for name in ("heavy", "light")}


def table(rows, columns):
    header = ",".join(["date", *(f"c{number}" for number in range(columns))])
    counts = np.random.default_rng(0).poisson(50, (rows, columns)).astype(str)
    return "\n".join([header, *(",".join([date(day, "1990-01-01"), *row]) for day, row in enumerate(counts))])


def heavy_requests(large, site):
    """By name: how many are sent at a time, how long each is waited for, and the request."""

    def post(route, body):
        return "POST", f"/v1/{route}", json.dumps(body)

    names = [f"C{number}" for number in range(50)]
    flows = [{"name": f"out_of_{a}", "from": a, "to": b, "rate": "k"} for a, b in itertools.pairwise(names)]
    pieces = {"model": {"compartments": names, "flows": flows}, "population": 1e6, "order": 0.9, "days": 500}
    pieces["parameters"] = {"k": [{"from": day, "value": 0.1} for day in range(500)]}
    orders = np.linspace(0.7, 1, 9000).tolist()
    forecast = {"data": {"dataset": "large"}, "population": 1e7, "target": {"column": "c7", "kind": "new"}}
    site.pages["/packed"] = (200, gzip.compress(gzip.compress(bytes(2**30), 1)), {"Content-Encoding": "gzip, gzip"})
    sweep = post("sweeps", {"scenario": outbreak(), "values": {"order": orders}})
    return forecast, {
        "10,000 columns": (2, 60, ("PUT", "/v1/datasets/wide", table(3, 10_000))),
        "Eight sweeps": (8, 60, sweep),
        "Eight abandoned sweeps": (8, 0.5, sweep),
        "Two abandoned uploads": (2, 1, ("PUT", "/v1/datasets/abandoned", large)),
        "Eight uploads": (8, SECONDS, ("PUT", "/v1/datasets/many", large)),
        "700,000 unknown fields": (1, 60, post("simulations", outbreak() | {f"{n:x}": 1 for n in range(700_000)})),
        "A forecast on 5 million counts": (1, 60, post("forecasts", forecast)),
        "A sweep with 500 pieces": (1, 60, post("sweeps", {"scenario": pieces, "values": {"order": orders[:399]}})),
        "A refresh of 1 GiB in double gzip": (1, 60, ("POST", "/v1/schedules/packed/run", "")),
    }


def client_of(url, name, **options):
    headers = {"Authorization": f"Bearer {KEYS[name]}", "Content-Type": "application/json"}
    return httpx.Client(base_url=url, headers=headers, trust_env=False, **options)


def press(url, at_a_time, patience, request):
    deadline, (method, path, body) = time.monotonic() + SECONDS, request

    def again_and_again(_):
        with client_of(url, "heavy", timeout=patience) as client:
            while time.monotonic() < deadline:
                with contextlib.suppress(httpx.TimeoutException):
                    assert client.request(method, path, content=body).status_code < 500
                time.sleep(0.2)

    with ThreadPoolExecutor(at_a_time) as pool:
        list(pool.map(again_and_again, range(at_a_time)))


def p99s(client):
    times, deadline, small = [], time.monotonic() + SECONDS, json.dumps(outbreak())
    while time.monotonic() < deadline:
        answers = client.get("/healthz"), client.post("/v1/simulations", content=small)
        times.append([answer.raise_for_status().elapsed.total_seconds() for answer in answers])
        time.sleep(0.01)
    return np.quantile(times, 0.99, axis=0)


def main():
    with tempfile.TemporaryDirectory() as folder, Site() as site, Processes(Path(folder)) as processes:
        serve, plain = processes.serve(api_keys=",".join(map(":".join, KEYS.items())), outbound_hosts=site.host)
        url, large = plain.base_url, table(10_000, 500)
        forecast, requests = heavy_requests(large, site)
        light, heavy = (processes.enter_context(client_of(url, name, timeout=300)) for name in ("light", "heavy"))
        heavy.put("/v1/datasets/large", content=large).raise_for_status()
        schedule = {"cron": "0 0 29 2 *", "forecast": forecast, "refresh": {"url": site.url("/packed")}}
        heavy.put("/v1/schedules/packed", json=schedule).raise_for_status()
        # The first round also loads what the routes need.
        idle, worst = np.minimum(p99s(light), p99s(light)), 0
        print(f"Idle p99: /healthz {idle[0] * 1e3:.1f} ms, a simulation {idle[1] * 1e3:.1f} ms")
        for name, load in requests.items():
            (sender := multiprocessing.get_context("fork").Process(target=press, args=[url, *load])).start()
            ratios = p99s(light) / idle
            sender.kill()
            sender.join()
            for job in heavy.get("/v1/jobs?status=queued&limit=500").json()["items"]:
                heavy.delete(f"/v1/jobs/{job['id']}")
            worst = max(worst, *ratios)
            print(f"{name}: {ratios[0]:.1f} and {ratios[1]:.1f} times that", flush=True)
        if (status := Path(f"/proc/{part_of(serve, 'api')}/status")).exists():
            peak = next(line.split()[1] for line in status.read_text().splitlines() if line.startswith("VmHWM"))
            print(f"The API's peak memory: {int(peak) / 1024:.0f} MB, without the processes that read uploads")
        return bool(worst > 10 or processes.logged("Request met a fault"))


if __name__ == "__main__":
    sys.exit(main())
