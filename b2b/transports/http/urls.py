from django.urls import URLPattern, URLResolver, include, path, re_path

from b2b.transports.http import b2b, b2m
from b2b.transports.http.base import Unknown

_B2M = [
    path("submitMessages", b2m.Submit.as_view()),
    path("submitMessageAcknowledgements", b2m.Submit.as_view()),
    path("getQueueMetaData", b2m.QueueMetaData.as_view()),
]
_B2B_PULL = [
    path("messages", b2b.Submit.as_view()),
    path("messageAcknowledgements", b2b.PulledAcknowledgements.as_view()),
    path("queues", b2b.Queues.as_view()),
]
_B2B_PUSH = [
    path("messages", b2b.Submit.as_view()),
    path("messageAcknowledgements", b2b.Submit.as_view()),
    path("queues", b2b.Listing.as_view()),
]

urlpatterns: list[URLPattern | URLResolver] = [
    path(
        "NEMRetail/B2MMessagingPull/v1/",
        include([*_B2M, path("getMessages", b2m.Messages.as_view())]),
    ),
    path("NEMRetail/B2MMessagingAsync/v1/", include(_B2M)),
    path("NEMRetail/B2MMessagingSync/v1/<slug:operation>", b2m.Sync.as_view()),
    path("msats/ws/<slug:operation>/<slug:participant>", b2m.OlderSync.as_view()),
    path("ws/B2BMessagingPull/1.0/", include(_B2B_PULL)),
    path("ws/B2BMessagingAsync/1.0/", include(_B2B_PUSH)),
    path("ws/B2BMessagingSync/1.0/messages", b2b.Sync.as_view()),
    path("ws/P2PMessagingSync/1.0/messages", b2b.Sync.as_view(takes_attachments=True)),
    path("ws/HubMessageManagement/1.0/ping", b2b.Ping.as_view()),
    path("ws/HubMessageManagement/1.0/alerts", b2b.Alerts.as_view()),
    re_path("^(?:NEMRetail|msats/ws|ws)/", Unknown.as_view()),
]
