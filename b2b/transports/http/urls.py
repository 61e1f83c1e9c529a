import re

from django.urls import URLPattern, URLResolver, include, path, re_path

from b2b.transports.http import b2b_views, b2m_views
from b2b.transports.http.base import Unknown

_PREFIX = "(?:NEMRetail|msats/ws|ws)/"
_B2M = [
    path("submitMessages", b2m_views.Submit.as_view()),
    path("submitMessageAcknowledgements", b2m_views.Submit.as_view()),
    path("getQueueMetaData", b2m_views.QueueMetaData.as_view()),
]
_B2B_PULL = [
    path("messages", b2b_views.Submit.as_view()),
    path("messageAcknowledgements", b2b_views.PulledAcknowledgements.as_view()),
    path("queues", b2b_views.Queues.as_view()),
]
_B2B_PUSH = [
    path("messages", b2b_views.Submit.as_view()),
    path("messageAcknowledgements", b2b_views.Submit.as_view()),
    path("queues", b2b_views.Listing.as_view()),
]

urlpatterns: list[URLPattern | URLResolver] = [
    path(
        "NEMRetail/B2MMessagingPull/v1/",
        include([*_B2M, path("getMessages", b2m_views.Messages.as_view())]),
    ),
    path("NEMRetail/B2MMessagingAsync/v1/", include(_B2M)),
    path("NEMRetail/B2MMessagingSync/v1/<slug:operation>", b2m_views.Sync.as_view()),
    path("msats/ws/<slug:operation>/<slug:participant>", b2m_views.OlderSync.as_view()),
    path("ws/B2BMessagingPull/1.0/", include(_B2B_PULL)),
    path("ws/B2BMessagingAsync/1.0/", include(_B2B_PUSH)),
    path("ws/B2BMessagingSync/1.0/messages", b2b_views.Sync.as_view()),
    path("ws/P2PMessagingSync/1.0/messages", b2b_views.Sync.as_view(takes_attachments=True)),
    path("ws/HubMessageManagement/1.0/ping", b2b_views.Ping.as_view()),
    path("ws/HubMessageManagement/1.0/alerts", b2b_views.Alerts.as_view()),
    re_path(f"^{_PREFIX}", Unknown.as_view()),
]


def is_hub_path(path: str) -> bool:
    return bool(re.match(f"/{_PREFIX}", path))
