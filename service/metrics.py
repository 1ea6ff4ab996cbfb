"""The service's state as Prometheus text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .backend import Backend


def render_metrics(backend: Backend) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_BackendCollector(backend))
    return generate_latest(registry)


class _BackendCollector(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        status, reader = self._backend.status(), self._backend.reader
        yield GaugeMetricFamily("wearline_ready", "1 while subscribed and taking readings", float(status.ready))
        for name, count in status.counts.items():
            yield CounterMetricFamily(f"wearline_{name}", f"{name.capitalize()} since the start", count)
        if cluster := status.cluster:
            yield GaugeMetricFamily("wearline_cluster_workers", "Workers, as this one sees them", cluster.workers)
            yield GaugeMetricFamily(
                "wearline_cluster_partitions", "Partitions that this worker runs", len(cluster.held)
            )
        up = GaugeMetricFamily("wearline_connection_up", "1 while the connection works", labels=["connection"])
        backlog = GaugeMetricFamily("wearline_outbox_payloads", "Payloads that wait for it", labels=["connection"])
        for connection in status.connections:
            up.add_metric([connection.name], float(connection.problem is None))
            backlog.add_metric([connection.name], connection.backlog)
        rejected = CounterMetricFamily("wearline_rejects_by_reason", "Refused input, ever", labels=["reason"])
        for reason, count in reader.reject_counts().items():
            rejected.add_metric([reason], count)
        alarms = GaugeMetricFamily("wearline_active_alarms", "Alarms whose condition holds", labels=["severity"])
        active = Counter(alarm.severity.value for alarm in reader.open_alarms() if alarm.active)
        for severity in ("warning", "critical"):
            alarms.add_metric([severity], active[severity])
        yield from (up, backlog, rejected, alarms)
