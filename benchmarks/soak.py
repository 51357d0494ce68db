"""Submits 10,000 small jobs on loopback while it kills worker processes, whole workers and the store at random.

Every setting is the default. It stops by itself, and exits 1 if a job is lost or recorded twice.
"""

import collections
import contextlib
import os
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

import httpx

from tests.cases import long_simulation, outbreak, quick_fit
from tests.processes import ENDED, Processes, children, wait_for

JOBS, KILLS = 10_000, 110
SECONDS_BETWEEN_JOBS, SECONDS_TO_DRAIN = 0.01, 600


class Chaos:
    def __init__(self, processes):
        self._processes, self._random = processes, random.Random(0)
        self._store, self.url = processes.valkey()
        self._workers = [processes.worker(self.url) for _ in range(2)]
        self.kills = collections.Counter()

    def strike(self):
        victim, index = self._random.choice(["process", "process", "worker", "store"]), self._random.randrange(2)
        if victim == "store":
            self._store.kill()
            self._store.wait()
            time.sleep(self._random.uniform(0, 1))
            self._store, _ = self._processes.valkey(httpx.URL(self.url).port)
        elif victim == "worker":
            self._workers[index].kill()
            self._workers[index] = self._processes.worker(self.url)
        elif pids := list(children(self._workers[index].pid)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._random.choice(pids), signal.SIGKILL)
        else:
            return
        self.kills[victim] += 1


def submit(client, number, requests):
    """As a careful client does: again with the same key, until it is accepted."""
    route, request = requests[number % len(requests)]
    headers = {"Idempotency-Key": str(number), "Prefer": "respond-async"}

    def accepted():
        response = client.post(f"/v1/{route}", json=request, headers=headers)
        return response.status_code != 503 and response.raise_for_status().json()["id"]

    return wait_for(accepted)


def main():
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        chaos, small = Chaos(processes), ("simulations", outbreak(output_step=10))
        requests = [("calibrations", quick_fit()), ("simulations", long_simulation(2e6)), *[small] * 198]
        _, client = processes.api(chaos.url)
        ids = []
        for number in range(JOBS):
            ids.append(submit(client, number, requests))
            if chaos.kills.total() < KILLS * number // JOBS:
                chaos.strike()
            time.sleep(SECONDS_BETWEEN_JOBS)
        with contextlib.suppress(AssertionError):
            wait_for(lambda: client.metric("fracepi_jobs_ended_total") >= JOBS or time.sleep(1), SECONDS_TO_DRAIN)

        jobs = [client.get(f"/v1/jobs/{job_id}").json() for job_id in ids]
        ended = [job for job in jobs if job["status"] in ENDED]
        results = {client.get(f"/v1/jobs/{job['id']}/result").text for job in ended if job["status"] == "succeeded"}
        # The store counts every ending, and the log names every success that the store took.
        logged = collections.Counter(line["job_id"] for line in processes.logged("Job succeeded"))
        twice = int(client.metric("fracepi_jobs_ended_total")) - len(ended) + logged.total() - len(logged)
        print(f"Killed: {dict(chaos.kills)}. Attempts after a death: {client.metric('fracepi_job_retries_total'):.0f}.")
        print(f"Ended: {dict(collections.Counter(job['status'] for job in ended))}.")
        print(f"3 distinct requests gave {len(results)} distinct results.")
        print(f"{len(set(ids))} jobs, {JOBS - len(ended)} lost, {twice} recorded twice.")
        return (len(ended), twice, len(results)) != (JOBS, 0, 3) or chaos.kills.total() < 100


if __name__ == "__main__":
    sys.exit(main())
