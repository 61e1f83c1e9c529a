from django.urls import path, re_path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from registry.api import base, extracts, market, nmis

_NMI = r"^nmis/(?P<nmi>[0-9A-Z]{10})/"

app_name = "api"
urlpatterns = [
    path("", RedirectView.as_view(pattern_name="api:docs")),
    path("docs/", SpectacularSwaggerSplitView.as_view(url_name="api:schema"), name="docs"),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("participants/", market.ParticipantList.as_view()),
    re_path(
        r"^participants/(?P<participant_id>[0-9A-Z]{1,10})/$",
        market.ParticipantDetail.as_view(),
        name="participant",
    ),
    path("providers/", market.Providers.as_view()),
    path("nodes/", market.NodeList.as_view()),
    path("loss-factors/", market.LossFactorList.as_view()),
    path("nmis/", nmis.NmiList.as_view()),
    re_path(_NMI + "$", nmis.NmiDetail.as_view(), name="nmi"),
    re_path(_NMI + "history/$", nmis.NmiHistory.as_view(), name="history"),
    re_path(_NMI + "discovery/$", nmis.NmiDiscovery.as_view(), name="discovery"),
    re_path(_NMI + "eligibility/$", nmis.NmiEligibility.as_view(), name="eligibility"),
    path("issued-nmis/", market.IssueNmi.as_view()),
    path("findings/", market.FindingList.as_view()),
    path("notices/", market.NoticeList.as_view()),
    path("snapshot/<slug:table>.<slug:form>", extracts.Snapshot.as_view(), name="snapshot"),
    path("changes/", extracts.Changes.as_view()),
    re_path("", base.unknown, name="unknown"),
]
