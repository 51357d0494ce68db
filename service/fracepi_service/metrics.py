"""Prometheus metrics. Those of requests are this process's own; those of jobs come from the store."""

from collections.abc import Iterator
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from redis import OutOfMemoryError, RedisError

from fracepi.work.kinds import KINDS
from fracepi_service.store_files import disk_is_full
from fracepi_worker.queue import Queue
from fracepi_worker.store.database import cannot_write_to_disk

_REQUEST_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_JOB_POWERS = range(-2, 13)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.requests = Counter(
            "fracepi_http_requests", "Requests answered.", ["method", "route", "status"], registry=self.registry
        )
        self.seconds = Histogram(
            "fracepi_http_request_seconds",
            "Time to answer.",
            ["route"],
            buckets=_REQUEST_BUCKETS,
            registry=self.registry,
        )


class JobMetrics(Collector):
    def __init__(self, queue: Queue, data_dir: Path) -> None:
        self._jobs, self._database, self._data_dir = queue.jobs, queue.database, data_dir

    def collect(self) -> Iterator[Metric]:
        problem = self._database.problem(adding=True)
        is_full = isinstance(problem, OutOfMemoryError)
        no_disk = disk_is_full(self._data_dir) or cannot_write_to_disk(problem)
        yield GaugeMetricFamily("fracepi_store_full", "Whether the store is at its maxmemory.", int(is_full))
        yield GaugeMetricFamily(
            "fracepi_store_disk_full", "Whether the store's disk is known to be full.", int(no_disk)
        )
        try:
            used, most = self._database.memory()
            totals, workers, schedulers = self._jobs.totals(), self._jobs.live_workers(), self._jobs.live_schedulers()
        except RedisError:
            totals = None
        yield GaugeMetricFamily("fracepi_store_up", "Whether the store answers.", int(totals is not None))
        if totals is None:
            return
        yield GaugeMetricFamily("fracepi_store_used_bytes", "The store's memory.", used)
        yield GaugeMetricFamily("fracepi_store_max_bytes", "The store's maxmemory; 0 if it has none.", most)
        yield GaugeMetricFamily("fracepi_queue_depth", "Jobs waiting.", totals.queued)
        yield GaugeMetricFamily("fracepi_jobs_running", "Jobs running.", totals.running)
        yield GaugeMetricFamily("fracepi_workers", "Workers heard from within a lease.", len(workers))
        yield GaugeMetricFamily("fracepi_schedulers", "Schedulers heard from within a lease.", len(schedulers))
        ended = CounterMetricFamily("fracepi_jobs_ended", "Jobs that have ended.", labels=["kind", "status"])
        retries = CounterMetricFamily("fracepi_job_retries", "Attempts after a job's process died.", labels=["kind"])
        seconds = HistogramMetricFamily("fracepi_job_seconds", "Run time of a job's last attempt.", labels=["kind"])
        counters = totals.counters
        for kind in KINDS:
            for status in ("succeeded", "failed", "cancelled"):
                ended.add_metric([kind, status], counters.get(("ended", kind, status), 0))
            retries.add_metric([kind], counters.get(("retries", kind), 0))
            runs = [(float(name[2]), count) for name, count in counters.items() if name[:2] == ("runs", kind)]
            buckets = [(str(2.0**top), sum(count for power, count in runs if power <= top)) for top in _JOB_POWERS]
            buckets.append(("+Inf", sum(count for _, count in runs)))
            seconds.add_metric([kind], buckets, counters.get(("seconds", kind), 0))
        yield from (ended, retries, seconds)
