"""GET /metrics, for Prometheus. The market's figures are read when they are asked for."""

from collections.abc import Iterator
from typing import NamedTuple

from django.db.models import Count
from django.http import HttpResponse
from django.urls import path
from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from rest_framework.request import Request

from b2b.gateways.authentication import KeyAuthentication
from b2b.models import Gateway, Message, QueueItem
from msats.settlement.models import Run
from msats.site import health
from msats.site.web import refusals
from registry.api.base import FileView
from registry.core.jobs import Job
from registry.models import NightJob

_PARTS = {"NEMRetail": "hub", "ws": "hub", "msats": "hub", "HubMessageManagement": "hub"}
_PARTS |= {name: name for name in ("api", "admin", "portal")}


class Metric(NamedTuple):
    labels: list[str]
    about: str


METRICS = {
    "msats_up": Metric(["part"], "1 for each part of the market that is there, or else 0."),
    "msats_messages": Metric(["state"], "How many messages are pending, and how many parked."),
    "msats_runs": Metric(["state"], "How many settlement runs are pending, and how many parked."),
    "msats_night_jobs": Metric(["state"], "How many night jobs are pending, and how many parked."),
    "msats_delay_seconds": Metric(
        ["work"], "How long the oldest message, or the oldest untried night job, has waited."
    ),
    "msats_queued": Metric(["recipient"], "Messages that a participant has not acknowledged."),
    "msats_parked_pushes": Metric(["recipient"], "Queued messages that the hub no longer pushes."),
    "msats_stopped_participants": Metric([], "Participants whose queue is over its high mark."),
    "msats_request_seconds": Metric(
        ["part", "status"], "A histogram of the time that this web server's requests took."
    ),
}


def _gauge(name: str, values: dict[str, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(name, METRICS[name].about, labels=METRICS[name].labels)
    for key, value in sorted(values.items()):
        family.add_metric([str(key)], value)
    return family


class _Market(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield _gauge("msats_up", {part: float(is_up) for part, is_up in health.status().items()})
        for model, name in ((Message, "messages"), (Run, "runs"), (NightJob, "night_jobs")):
            states = (Job.State.PENDING, Job.State.PARKED)
            counts = {str(s): float(model.objects.filter(state=s).count()) for s in states}
            yield _gauge(f"msats_{name}", counts)
        delays = {"message": health.message_delay(), "night": health.night_delay()}
        yield _gauge("msats_delay_seconds", delays)
        queued = QueueItem.objects.filter(done_at=None)
        for name, items in (
            ("msats_queued", queued),
            ("msats_parked_pushes", queued.filter(parked=True)),
        ):
            yield _gauge(name, dict(items.values_list("recipient").annotate(Count("pk"))))
        name, stopped = "msats_stopped_participants", Gateway.objects.exclude(stopped_at=None)
        yield GaugeMetricFamily(name, METRICS[name].about, stopped.count())


_registry = CollectorRegistry()
_registry.register(_Market())
_REQUESTS = "msats_request_seconds"
_requests = Histogram(
    _REQUESTS, METRICS[_REQUESTS].about, METRICS[_REQUESTS].labels, registry=_registry
)


def count(path: str, status: int, seconds: float) -> None:
    _requests.labels(_PARTS.get(path[1:].partition("/")[0], "other"), status).observe(seconds)


refusals.observers.append(count)


class _KeyAlone(KeyAuthentication):
    def check_certificate(self, request: Request, owner: str) -> None:
        """Prometheus asks each web server directly, so no proxy vouches for it."""


class Metrics(FileView):
    authentication_classes = (_KeyAlone,)
    schema = None

    def get(self, request: Request) -> HttpResponse:
        self.require_operator()
        return HttpResponse(generate_latest(_registry), "text/plain; version=0.0.4; charset=utf-8")


urlpatterns = [path("metrics", Metrics.as_view())]
