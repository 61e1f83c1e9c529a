"""NMIs: the list, one in full, its history, discovery and eligibility."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import django_filters
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from registry import codes, queries
from registry.api import serializers
from registry.api.base import OnQuery, Pages, View
from registry.core import bulk_sql, clock
from registry.market_folder.layout import BY_TABLE
from registry.models import Datastream, Exemption, Meter, Nmi, Register, Role
from registry.nmi import checksum
from registry.procedures import eligibility
from registry.timelines.draft import Table

_PARTS: dict[str, Table] = {"meters": Meter, "registers": Register, "datastreams": Datastream}


class NmiView(View):
    query_class = OnQuery

    def believed(self, table: Table) -> Any:
        return table.objects.as_at(self.as_at).on(self.day)

    def visible(self, table: Table) -> Any:
        return self.caller.visible(self.believed(table), self.day, self.day)

    def clipped(self, rows: Iterable[Any]) -> list[Any]:
        return [row for row in self.caller.clipped(rows) if row.covers(self.day)]

    def with_roles(self, points: list[Any]) -> list[Any]:
        holders: dict[str, dict[str, str]] = defaultdict(dict)
        for role in (
            self.believed(Role).filter(nmi__any=[each.nmi for each in points]).order_by("role")
        ):
            holders[role.nmi][role.role] = role.participant_id
        for point in points:
            point.roles = holders[point.nmi]
        return points

    def parts(self, nmi: str) -> dict[str, list[Any]]:
        return {
            name: list(self.believed(table).filter(nmi=nmi).order_by(*table.KEY))
            for name, table in _PARTS.items()
        }


class NmiFilter(django_filters.FilterSet):
    participant_id = django_filters.CharFilter(method="held_by", help_text="Holds a role there.")
    role = django_filters.ChoiceFilter(
        method="held_by", choices=[(each, each) for each in codes.ROLES], help_text="Is held."
    )
    locality = django_filters.CharFilter(lookup_expr="iexact")

    class Meta:
        model = Nmi
        fields = (
            *("jurisdiction", "classification", "status", "tni", "dlf_code"),
            *("parent_nmi", "premises_nmi", "customer_class", "postcode"),
        )

    def held_by(self, queryset: QuerySet, name: str, value: str) -> QuerySet:
        given = {key: self.form.cleaned_data[key] for key in ("participant_id", "role")}
        roles = self.request.parser_context["view"].believed(Role)
        held = roles.filter(nmi=OuterRef("nmi"), **{k: v for k, v in given.items() if v})
        return queryset.filter(Exists(held))


class NmiList(NmiView):
    serializer_class = serializers.NmiSummary
    filterset_class = NmiFilter
    pagination_class = Pages
    order_by = "nmi"
    queryset = Nmi.objects.none()

    @extend_schema(
        operation_id="list_nmis",
        parameters=[OnQuery],
        responses=serializer_class(many=True),
        filters=True,
    )
    @bulk_sql.consistent_snapshot()
    def get(self, request: Request) -> Response:
        """The NMIs that you may see on a day."""
        page = self.paginate_queryset(self.filter_queryset(self.visible(Nmi))) or []
        points = self.with_roles(self.clipped(page))
        return self.get_paginated_response(self.get_serializer(points, many=True).data)


class NmiDetail(NmiView):
    serializer_class = serializers.NmiDetail

    @extend_schema(parameters=[OnQuery])
    @bulk_sql.consistent_snapshot()
    def get(self, request: Request, nmi: str) -> Response:
        """One NMI's standing data on a day."""
        (point,) = self.with_roles(self.clipped([get_object_or_404(self.visible(Nmi), nmi=nmi)]))
        point.checksum = checksum(nmi)
        point.parent_of_network, point.child_of_network = queries.embedded_networks(
            point, self.day, self.as_at
        )
        behind = self.visible(Nmi).filter(
            Q(parent_nmi=nmi, parent_nmi__gt="") | Q(premises_nmi=nmi, premises_nmi__gt="")
        )
        point.points_behind = sorted(behind.values_list("nmi", flat=True))
        vars(point).update({name: self.clipped(rows) for name, rows in self.parts(nmi).items()})
        return Response(self.get_serializer(point).data)


class NmiHistory(View):
    serializer_class = serializers.History

    @bulk_sql.consistent_snapshot()
    def get(self, request: Request, nmi: str) -> Response:
        """Every row ever believed of an NMI, cut to the days that you may see."""
        history = {}
        tables: list[Table] = [Nmi, Role, *_PARTS.values(), Exemption]
        for table in tables:
            rows = table.objects.filter(Q(nmi=nmi), recorded_at__lte=self.as_at)
            ordered = self.caller.visible(rows).order_by(*table.KEY, "recorded_at", "from_date")
            history[BY_TABLE[table].stem] = list(self.caller.clipped(ordered))
        if not history["nmis"]:
            raise Http404
        return Response(self.get_serializer(history).data)


class DiscoveryQuery(fields.Serializer):
    checksum = fields.IntegerField(min_value=0, max_value=9)


class NmiDiscovery(NmiView):
    query_class = DiscoveryQuery  # type: ignore[assignment]
    serializer_class = serializers.Discovery

    @extend_schema(parameters=[DiscoveryQuery])
    def get(self, request: Request, nmi: str) -> Response:
        """What any retailer may learn of an NMI today. It has no consumption and no FRMP."""
        if not self.caller.may_discover(self.day) or self.query["checksum"] != checksum(nmi):
            raise Http404
        (point,) = self.with_roles([get_object_or_404(self.believed(Nmi), nmi=nmi)])
        point.roles = {
            r: holder for r, holder in point.roles.items() if r in codes.DISCOVERABLE_ROLES
        }
        is_behind = Q(parent_nmi=nmi, parent_nmi__gt="") | Q(premises_nmi=nmi, premises_nmi__gt="")
        behind = self.believed(Nmi).filter(is_behind).exclude(status="X")
        point.points_behind = sorted(behind.values_list("nmi", flat=True))
        vars(point).update(self.parts(nmi))
        return Response(self.get_serializer(point).data)


class EligibilityQuery(fields.Serializer):
    install_type = fields.ChoiceField(list(codes.INSTALL_TYPES), help_text="The proposed meter.")
    frmp = fields.RegexField(r"^[A-Z0-9]{1,10}$", help_text="The proposed FRMP.")
    nmisp = fields.RegexField(r"^[A-Z0-9]{1,10}$", help_text="The proposed NMI Service Provider.")
    measures_other_supply = fields.BooleanField(
        help_text="Whether it would measure a child connection point or another end user's supply."
    )
    small_resource = fields.BooleanField(
        default=False, help_text="Whether it would connect only small generation or storage."
    )
    on = fields.DateField(required=False, help_text="The day it would start. The default is today.")


class NmiEligibility(NmiView):
    query_class = EligibilityQuery  # type: ignore[assignment]
    serializer_class = serializers.Eligibility

    @extend_schema(parameters=[EligibilityQuery])
    def get(self, request: Request, nmi: str) -> Response:
        """Each rule's verdict on a secondary settlement point at this premises. It changes nothing.

        A retailer with no role at the premises may ask only about itself as the FRMP, and only
        about today or later.
        """
        if not self.visible(Nmi).filter(nmi=nmi).exists():
            today = clock.today()
            if not self.caller.may_discover(today) or self.day < today:
                raise Http404
            # Otherwise SSP-10 would tell it who the current FRMP is.
            if self.query["frmp"] != self.caller.participant_id:
                raise Http404
            get_object_or_404(self.believed(Nmi), nmi=nmi)
        proposal = eligibility.Proposal(premises_nmi=nmi, **{**self.query, "on": self.day})
        verdicts = eligibility.check(proposal, self.caller)
        answer = {"eligible": all(each.passes for each in verdicts), "verdicts": verdicts}
        return Response(self.get_serializer(answer).data)
