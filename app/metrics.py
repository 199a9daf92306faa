"""Prometheus metrics: this process's requests, and the whole service's queues, workers and jobs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily

from worker.client import Census

_LATENCIES = (0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30)
_JOB_POWERS = range(-3, 7)
"""The buckets of a job's time end at these powers of 4 seconds, from 1/64 s to over an hour."""


class Metrics:
    """The metrics of one API process."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        requests = Counter(
            "bondbridge_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        latency = Histogram(
            "bondbridge_request_seconds", "Time to answer.", ["route"], buckets=_LATENCIES, registry=registry
        )
        self._requests, self._latency = cache(requests.labels), cache(latency.labels)
        self.cache_hits = Counter("bondbridge_cache_hits", "POSTs with a stored result.", registry=registry)
        self.cache_misses = Counter("bondbridge_cache_misses", "POSTs without one.", registry=registry)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method if method in HTTPMethod.__members__ else "other", route, status).inc()
        self._latency(route).observe(seconds)

    def exposition(self, census: Census | None) -> bytes:
        """The census is None when Redis does not answer."""
        return generate_latest(self._registry) + generate_latest(_CensusCollector(census))


class _CensusCollector:
    def __init__(self, census: Census | None) -> None:
        self._census = census

    def collect(self) -> Iterator[Metric]:
        census = self._census
        yield GaugeMetricFamily("bondbridge_redis_up", "Whether Redis answers.", census is not None)
        if census is None:
            return
        yield GaugeMetricFamily(
            "bondbridge_workers", "Live workers that run this API's jobs.", census.workers
        )
        depths = GaugeMetricFamily("bondbridge_queue_depth", "Jobs that wait.", labels=["lane"])
        ages = GaugeMetricFamily("bondbridge_queue_age_seconds", "The longest wait.", labels=["lane"])
        for name, (depth, age) in census.queues.items():
            depths.add_metric([name], depth)
            ages.add_metric([name], age)
        yield from (depths, ages, _job_times(census.durations))


def _job_times(durations: dict[str, float]) -> Metric:
    series: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for name, value in durations.items():
        kind, status, bucket = name.split()
        series[kind, status][bucket] = value
    family = HistogramMetricFamily("bondbridge_job_seconds", "Time to run a job.", labels=["kind", "status"])
    for labels, counts in series.items():
        total = counts.pop("sum")
        buckets = [
            (str(4.0**top).replace("inf", "+Inf"), sum(n for power, n in counts.items() if int(power) <= top))
            for top in (*_JOB_POWERS, math.inf)
        ]
        family.add_metric(labels, buckets, total)
    return family
