from contextlib import AbstractContextManager
from typing import Any

import django_filters
from django.db.models import Prefetch, QuerySet
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from b2b.asexml.events import Event
from msats.cats.api import serializers
from msats.cats.models import ChangeReason, ChangeRequest, Objection, StatusChange
from msats.cats.party import Party
from msats.cats.requests import dry_runs
from msats.cats.requests.lodgement import lodge_one
from msats.cats.requests.objections import ObjectionsAndWithdrawals, recording_actions
from msats.cats.rules import reference_page
from msats.cats.rules.rulebook import Rulebook
from registry.api.base import Pages, View
from registry.core import clock

_ANSWERS = {201: serializers.Answer, 422: serializers.Answer}


def _answer(number: int, events: list[Event], success: int = 201) -> Response:
    accepted = not any(event.code for event in events)
    answer = serializers.Answer({"id": number, "accepted": accepted, "events": events})
    return Response(answer.data, success if accepted else 422)


class RequestView(View):
    queryset = ChangeRequest.objects.none()
    serializer_class: Any = serializers.RequestOut

    def requests(self) -> QuerySet[ChangeRequest]:
        rows = ChangeRequest.objects.prefetch_related(
            Prefetch("steps", StatusChange.objects.order_by("id")),
            Prefetch("objections", Objection.objects.order_by("id")),
        )
        own = [self.caller.participant_id]
        return rows if self.caller.is_operator else rows.filter(parties__contains=own)

    def submission(self) -> Any:
        lodgement = serializers.Lodgement(data=self.request.data)
        lodgement.is_valid(raise_exception=True)
        return lodgement.submission()

    def recorded_actions(self, pk: int) -> AbstractContextManager[ObjectionsAndWithdrawals]:
        get_object_or_404(self.requests().prefetch_related(None), pk=pk)
        who = self.caller.participant_id
        return recording_actions(participant_id=who, channel="API", request_ids=[pk])


class RequestFilter(django_filters.FilterSet):
    class Meta:
        model = ChangeRequest
        fields = ("code", "nmi", "status", "initiator")


class Requests(RequestView):
    filterset_class, pagination_class, order_by = RequestFilter, Pages, "-id"

    @extend_schema(
        operation_id="list_change_requests",
        responses=serializers.RequestOut(many=True),
        filters=True,
    )
    def get(self, request: Request) -> Response:
        """The requests that you lodged, were told of or may object to, newest first."""
        page = self.paginate_queryset(self.filter_queryset(self.requests()))
        return self.get_paginated_response(self.get_serializer(page, many=True).data)

    @extend_schema(request=serializers.Lodgement, responses=_ANSWERS)
    def post(self, request: Request) -> Response:
        """Lodges a request. Its notifications go through the hub."""
        submitted = lodge_one(
            submission=self.submission(), initiator=self.caller.participant_id, channel="API"
        )
        return _answer(submitted.request.pk, submitted.events)


class DryRun(RequestView):
    @extend_schema(request=serializers.Lodgement, responses=serializers.DryRun)
    def post(self, request: Request) -> Response:
        """What lodging would answer, who would be told and who could object. It lodges nothing.

        It goes only by what you may see.
        """
        (tried,) = dry_runs.try_out([self.submission()], self.caller.participant_id, clock.now())
        answer = {
            "accepted": not tried.faults,
            "checked_in_full": tried.checked_in_full,
            "events": tried.events,
            "notified": _listed(tried.notified),
            "may_object": _listed(tried.objectors),
        }
        return Response(serializers.DryRun(answer).data)


def _listed(found: dict[Party, set[str]]) -> list[dict[str, Any]]:
    return [
        party._asdict() | {"participant_id": party.participant_id or None, "on": sorted(on)}
        for party, on in found.items()
    ]


class One(RequestView):
    def get(self, request: Request, pk: int) -> Response:
        """One request, with its steps and objections."""
        return Response(self.get_serializer(get_object_or_404(self.requests(), pk=pk)).data)


class Withdraw(RequestView):
    @extend_schema(request=None, responses={200: serializers.Answer, 422: serializers.Answer})
    def post(self, request: Request, pk: int) -> Response:
        """Withdraws a request of yours."""
        with self.recorded_actions(pk) as actions:
            event = actions.withdraw(pk)
        return _answer(pk, [event], 200)


class Object(RequestView):
    @extend_schema(request=serializers.NewObjection, responses=_ANSWERS)
    def post(self, request: Request, pk: int) -> Response:
        """Objects to a request."""
        given = serializers.NewObjection(data=request.data)
        given.is_valid(raise_exception=True)
        with self.recorded_actions(pk) as actions:
            objection, event = actions.raise_objection(pk, **given.validated_data)
        return _answer(objection.pk, [event])


class WithdrawObjection(RequestView):
    @extend_schema(request=None, responses={200: serializers.Answer, 422: serializers.Answer})
    def post(self, request: Request, pk: int, objection: int) -> Response:
        """Withdraws an objection of yours."""
        with self.recorded_actions(pk) as actions:
            event = actions.withdraw_objection(pk, objection)
        return _answer(objection, [event], 200)


class Reasons(View):
    queryset = ChangeReason.objects.none()

    @extend_schema(responses=serializers.ReasonOut(many=True))
    def get(self, request: Request) -> Response:
        """Today's change reason codes. A † marks a published rule, and a ‡ the operator's."""
        rulebook = Rulebook()
        found = [
            {
                "code": code,
                "title": reason.title,
                "rules": reference_page.describe(rulebook, code, self.day),
            }
            for code in rulebook.codes()
            if (reason := rulebook.reason(code, self.day))
        ]
        return Response(serializers.ReasonOut(found, many=True).data)


urlpatterns = [
    path("change-reasons/", Reasons.as_view()),
    path("change-requests/", Requests.as_view()),
    path("change-requests/dry-run/", DryRun.as_view()),
    path("change-requests/<int:pk>/", One.as_view()),
    path("change-requests/<int:pk>/withdraw/", Withdraw.as_view()),
    path("change-requests/<int:pk>/objections/", Object.as_view()),
    path(
        "change-requests/<int:pk>/objections/<int:objection>/withdraw/", WithdrawObjection.as_view()
    ),
]
