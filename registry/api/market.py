"""Participants, the network, findings and notices."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework.mixins import ListModelMixin
from rest_framework.request import Request
from rest_framework.response import Response

from registry import codes, queries
from registry.api import serializers
from registry.api.base import OnQuery, Pages, View
from registry.models import Dated, Finding, LossFactor, Node, Notice, Participant, Registration
from registry.nmi import checksum
from registry.procedures.nmi_issue import issue_nmi


class ListView(ListModelMixin, View):
    pagination_class = Pages

    def get_queryset(self) -> QuerySet:
        rows: Any = super().get_queryset()
        if getattr(self, "swagger_fake_view", False):
            return rows.none()  # type: ignore[no-any-return]
        return self.visible(
            rows.as_at(self.as_at).on(self.day) if issubclass(rows.model, Dated) else rows
        )

    def visible(self, rows: QuerySet) -> QuerySet:
        return self.caller.visible(rows)

    def get(self, request: Request) -> Response:
        return self.list(request)


def _on_a_day(operation_id: str) -> Any:
    return extend_schema_view(get=extend_schema(operation_id=operation_id, parameters=[OnQuery]))


class ParticipantFilter(django_filters.FilterSet):
    category = django_filters.ChoiceFilter(
        choices=[(each, each) for each in codes.CATEGORIES],
        method=lambda rows, name, value: rows.filter(categories__contains=[value]),
    )
    name = django_filters.CharFilter(lookup_expr="icontains")


@_on_a_day("list_participants")
class ParticipantList(ListView):
    """Participants, with the categories that they are registered in."""

    queryset = Participant.objects.all()
    serializer_class = serializers.row(Participant)
    query_class, filterset_class, order_by = OnQuery, ParticipantFilter, "participant_id"


class ParticipantDetail(View):
    serializer_class = serializers.ParticipantDetail
    query_class = OnQuery

    @extend_schema(parameters=[OnQuery])
    def get(self, request: Request, participant_id: str) -> Response:
        """One participant and, if it is you, every step of its registrations."""
        rows = Participant.objects.as_at(self.as_at).on(self.day)
        participant: Any = get_object_or_404(rows, participant_id=participant_id)
        steps = Registration.objects.as_at(self.as_at).filter(participant_id=participant_id)
        participant.registrations = self.caller.visible(steps).order_by("category", "from_date")
        return Response(self.get_serializer(participant).data)


class Providers(View):
    authentication_classes = ()
    permission_classes = ()
    queryset = Participant.objects.none()
    serializer_class = serializers.Provider

    @extend_schema(responses=serializers.Provider(many=True))
    def get(self, request: Request) -> Response:
        """The public list of accredited ENMs and NMI Service Providers (NER 7.4.2C(d))."""
        providers = [
            {**row, "category": category}
            for category in ("ENM", "NMISP")
            for row in queries.in_good_standing(category, self.day)
            .order_by("participant_id")
            .values("participant_id", "name", "abn")
        ]
        return Response(self.get_serializer(providers, many=True).data)


class NodeFilter(django_filters.FilterSet):
    class Meta:
        model = Node
        fields = ("tni", "region", "local_area")


@_on_a_day("list_nodes")
class NodeList(ListView):
    """Transmission nodes and their loss factors."""

    queryset = Node.objects.all()
    serializer_class = serializers.row(Node)
    query_class, filterset_class, order_by = OnQuery, NodeFilter, "tni"


class LossFactorFilter(django_filters.FilterSet):
    class Meta:
        model = LossFactor
        fields = ("dlf_code", "jurisdiction")


@_on_a_day("list_loss_factors")
class LossFactorList(ListView):
    """Distribution loss factors."""

    queryset = LossFactor.objects.all()
    serializer_class = serializers.row(LossFactor)
    query_class, filterset_class, order_by = OnQuery, LossFactorFilter, "dlf_code"


class FindingFilter(django_filters.FilterSet):
    open = django_filters.TypedChoiceFilter(
        field_name="cleared_date",
        lookup_expr="isnull",
        choices=[("true", "true"), ("false", "false")],
        coerce=lambda text: text == "true",
    )

    class Meta:
        model = Finding
        fields = ("nmi", "key")


class FindingList(ListView):
    """Compliance findings at the NMIs where you held a role while they were open."""

    queryset = Finding.objects.all()
    serializer_class = serializers.FindingRow
    filterset_class = FindingFilter

    def paginate_queryset(self, queryset: Any) -> Any:
        return self.caller.censored(list(super().paginate_queryset(queryset) or []))


class NoticeFilter(django_filters.FilterSet):
    after = django_filters.NumberFilter("id", "gt", help_text="Only notices with a greater ID.")

    class Meta:
        model = Notice
        fields = ("nmi",)


class NoticeList(ListView):
    """What the registry has told you: knock-on effects, and sanctions on your providers."""

    queryset = Notice.objects.all()
    serializer_class = serializers.NoticeRow
    filterset_class = NoticeFilter


class IssueNmi(View):
    serializer_class = serializers.NmiRequest

    @extend_schema(responses={201: serializers.IssuedNmi})
    def post(self, request: Request) -> Response:
        """Issues an NMI to an ENM for a child, or to an NMISP for a secondary settlement point."""
        asked = self.get_serializer(data=request.data)
        asked.is_valid(raise_exception=True)
        participant_id = self.caller.participant_id
        with self.recording() as entry:
            nmi = issue_nmi(entry=entry, participant_id=participant_id, **asked.validated_data)
        return Response({"nmi": nmi, "checksum": checksum(nmi)}, 201)
