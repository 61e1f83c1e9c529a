"""A shadow's reconciliations, under /api/v1/. Only its owner and the operator's key see them."""

from contextlib import suppress
from datetime import date
from typing import Any

from django.http import Http404, StreamingHttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from msats.settlement.models import MissingInput, Run
from msats.settlement.runs import lifecycle
from msats.shadow.reconciliation import by_nmi, comparison, evidence, workbook
from msats.shadow.reconciliation.causes import CAUSES
from msats.shadow.reconciliation.comparison import Reconciliation
from registry.api.base import FileView, View, download_document


def _dollars(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(None, 2, **options)


class _Series(serializers.ListField):
    """A value for each period, or null where there is none."""

    child = serializers.FloatField(allow_null=True)

    def to_representation(self, data: Any) -> list[float | None]:
        return [None if each != each else round(each, 8) + 0 for each in data.tolist()]


class ReconciliationQuery(serializers.Serializer):
    tolerance = serializers.DecimalField(
        12,
        6,
        min_value=0,
        default=comparison.DEFAULT_TOLERANCE,
        help_text="In dollars, for each TNI and day.",
    )
    version = serializers.IntegerField(
        min_value=0, max_value=10**12, required=False, help_text="The default is AEMO's latest."
    )


class CausesOut(serializers.Serializer):
    def get_fields(self) -> dict[str, Any]:
        return {cause: _dollars() for cause in CAUSES}


class TniDayOut(serializers.Serializer):
    settlement_date = serializers.DateField(source="day")
    tni = serializers.CharField()
    aemo_source = serializers.CharField(source="source")
    aemo_version = serializers.IntegerField(source="version")
    our_amount = _dollars()
    aemo_amount = _dollars(source="their_amount")
    difference = _dollars(help_text="AEMO's amount less ours.")
    causes = CausesOut()


class MissingInputOut(serializers.Serializer):
    settlement_date = serializers.DateField(source="day")
    tni = serializers.CharField(help_text="Empty if it is not of one TNI.")
    input = serializers.ChoiceField([*MissingInput.Input.values, comparison.AEMOS_FIGURES])
    mwh = serializers.FloatField(allow_null=True)
    amount = _dollars(allow_null=True, help_text="What it leaves in doubt.")
    detail = serializers.CharField()


class ReconciliationOut(serializers.Serializer):
    run = serializers.IntegerField(source="run.pk")
    participant_id = serializers.CharField(source="run.shadow_of")
    from_date = serializers.DateField(source="run.from_date")
    to_date = serializers.DateField(source="run.to_date")
    is_current = serializers.SerializerMethodField(help_text="False if files were loaded since.")
    agrees = serializers.BooleanField()
    verdict = serializers.SerializerMethodField()
    our_amount = _dollars(source="our_total")
    aemo_amount = _dollars(source="their_total")
    difference = _dollars(help_text="AEMO's amount less ours, on the days that its files cover.")
    tnis = TniDayOut(many=True, source="nodes")
    missing_inputs = MissingInputOut(many=True)
    warnings = serializers.ListField(child=serializers.CharField())

    def get_is_current(self, found: Reconciliation) -> bool:
        return comparison.is_current(found.run)

    def get_verdict(self, found: Reconciliation) -> str:
        return evidence.verdict(found)


class FiguresOut(serializers.Serializer):
    ce_mwh = _Series(source="ce")
    ufea_mwh = _Series(source="ufea")
    asoe_mwh = _Series(source="asoe")
    tlf = _Series()
    rrp = _Series()
    amount = _Series()


class NmiDifferenceOut(serializers.Serializer):
    nmi = serializers.CharField(help_text="Empty in a row that is for the whole TNI.")
    cause = serializers.ChoiceField(by_nmi.CAUSES)
    amount = _dollars()
    is_estimate = serializers.BooleanField()
    detail = serializers.CharField()
    candidates = serializers.ListField(child=serializers.CharField())
    mwh = _Series(help_text="AEMO's net loss-adjusted energy less ours, by period.")


class TniDayDetailOut(TniDayOut):
    ours = FiguresOut()
    aemo = FiguresOut(source="theirs")
    nmis = serializers.SerializerMethodField()

    @extend_schema_field(NmiDifferenceOut(many=True))
    def get_nmis(self, node: object) -> Any:
        return NmiDifferenceOut(self.context["nmis"], many=True).data


class ReconciliationView(View):
    query_class = ReconciliationQuery

    def reconcile(self, run_id: int) -> Reconciliation:
        runs = Run.objects.exclude(shadow_of="")
        if not self.caller.is_operator:
            runs = runs.filter(shadow_of=self.caller.participant_id)
        if not runs.filter(pk=run_id).exists():
            raise Http404
        return comparison.reconcile(lifecycle.complete(run_id), **self.query)


class Summary(ReconciliationView):
    @extend_schema(
        operation_id="reconcile_run", parameters=[ReconciliationQuery], responses=ReconciliationOut
    )
    def get(self, request: Request, id: int) -> Response:
        """In a shadow: a run beside AEMO's figures, with the causes at each TNI on each day."""
        return Response(ReconciliationOut(self.reconcile(id)).data)


class TniDay(ReconciliationView):
    @extend_schema(
        operation_id="reconcile_tni", parameters=[ReconciliationQuery], responses=TniDayDetailOut
    )
    def get(self, request: Request, id: int, day: str, tni: str) -> Response:
        """Both sides' figures in each period, and the NMIs behind a difference in energy."""
        found, node = self.reconcile(id), None
        with suppress(ValueError):
            node = found.node(date.fromisoformat(day), tni.upper())
        if not node:
            raise Http404
        nmis = by_nmi.while_waiting(found, by_nmi.wanted(found, day=node.day))
        own = [each for each in nmis if each.tni == node.tni]
        return Response(TniDayDetailOut(node, context={"nmis": own}).data)


class Evidence(ReconciliationView, FileView):
    @extend_schema(
        operation_id="reconciliation_workbook",
        parameters=[ReconciliationQuery],
        responses={(200, workbook.CONTENT_TYPE): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, id: int) -> StreamingHttpResponse:
        """The evidence for a query to AEMO, as a workbook."""
        found = self.reconcile(id)
        nmis = by_nmi.while_waiting(found, by_nmi.wanted(found))
        return download_document(workbook.write(found, nmis), workbook.CONTENT_TYPE)


urlpatterns = [
    path("runs/<int:id>/reconciliation/", Summary.as_view()),
    path("runs/<int:id>/reconciliation/<str:day>/<path:tni>/", TniDay.as_view()),
    path("runs/<int:id>/reconciliation.xlsx", Evidence.as_view()),
]
