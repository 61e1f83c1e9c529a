"""The sandbox's clock and its simulated participants, under /api/v1/sandbox/."""

from typing import Any

from django.conf import settings
from django.http import Http404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from msats.sandbox import clock_control
from msats.sandbox.models import MAX_REQUESTS_PER_DAY, MAX_SEED, Simulated
from msats.sandbox.simulated import simulation
from registry.api.base import Instant, View
from registry.core import clock


class SandboxView(View):
    filter_backends = ()

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        if not settings.SANDBOX:
            raise Http404
        super().initial(request, *args, **kwargs)


class ClockOut(serializers.Serializer):
    now = serializers.DateTimeField()


class MoveIn(serializers.Serializer):
    set = Instant(required=False)
    advance = serializers.IntegerField(
        required=False, min_value=0, max_value=clock_control.MAX_DAYS_WAITED, help_text="Days."
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if len(attrs) != 1:
            raise serializers.ValidationError("Give one of set and advance.")
        return attrs


class ClockView(SandboxView):
    serializer_class = ClockOut

    def get(self, request: Request) -> Response:
        """The sandbox's time."""
        return Response(ClockOut({"now": clock.now()}).data)

    @extend_schema(request=MoveIn, responses=ClockOut)
    def post(self, request: Request) -> Response:
        """For the operator: moves the clock, and answers once each night's jobs are done."""
        self.require_operator()
        asked = self.body(MoveIn)
        clock_control.move_while_waiting(instant=asked.get("set"), days=asked.get("advance", 0))
        return self.get(request)


class SimulatedOut(serializers.ModelSerializer):
    class Meta:
        model = Simulated
        fields = ("participant_id", "objects_with", "requests_per_day", "seed")


class SwitchIn(serializers.Serializer):
    participant_id = serializers.CharField(max_length=10)
    simulated = serializers.BooleanField()
    objects_with = serializers.CharField(max_length=8, default="", allow_blank=True)
    requests_per_day = serializers.IntegerField(
        required=False,
        min_value=0,
        max_value=MAX_REQUESTS_PER_DAY,
        help_text="For a retailer: its own transfers and secondary points. 0 stops them.",
    )
    seed = serializers.IntegerField(default=0, min_value=0, max_value=MAX_SEED)


class SimulatedView(SandboxView):
    @extend_schema(responses=SimulatedOut(many=True))
    def get(self, request: Request) -> Response:
        """The participants that the sandbox plays."""
        return Response(SimulatedOut(Simulated.objects.order_by("participant_id"), many=True).data)

    @extend_schema(request=SwitchIn, responses=SimulatedOut(many=True))
    def post(self, request: Request) -> Response:
        """For the operator: switches one on or off."""
        self.require_operator()
        asked = self.body(SwitchIn)
        with self.recording() as entry:
            if asked["simulated"]:
                simulation.switch_on(
                    entry=entry,
                    participant_ids=[asked["participant_id"]],
                    objects_with=asked["objects_with"],
                )
            else:
                simulation.switch_off(entry=entry, participant_ids=[asked["participant_id"]])
            if "requests_per_day" in asked:
                simulation.compete(
                    entry=entry,
                    participant_ids=[asked["participant_id"]],
                    rate=asked["requests_per_day"],
                    seed=asked["seed"],
                )
        return self.get(request)


urlpatterns = [path("clock/", ClockView.as_view()), path("simulated/", SimulatedView.as_view())]
