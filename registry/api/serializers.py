from datetime import date
from functools import cache
from typing import Any

from rest_framework import serializers

from registry.core.market_time import BEGINNING, OPEN
from registry.extracts import change_feed
from registry.market_folder.layout import FILES
from registry.models import (
    Datastream,
    Exemption,
    Finding,
    Meter,
    Nmi,
    Notice,
    Participant,
    Register,
    Registration,
    Role,
)
from registry.timelines.draft import Table


class OpenEnded(serializers.DateField):
    def to_representation(self, value: date) -> Any:
        return None if value in (BEGINNING, OPEN) else super().to_representation(value)


class _Dates(serializers.ModelSerializer):
    from_date = OpenEnded(allow_null=True, help_text="Null if it has always held.")
    to_date = OpenEnded(allow_null=True, help_text="Included. Null if open.")


def _make(name: str, table: Table, fields: list[str]) -> Any:
    meta = type("Meta", (), {"model": table, "fields": fields, "read_only_fields": fields})
    return type(f"{name}Serializer", (_Dates,), {"Meta": meta})


@cache
def row(table: Table) -> Any:
    """A table's key, dates and values. Secret columns are in no serializer."""
    return _make(table.__name__, table, [*table.KEY, "from_date", "to_date", *table.shown()])


def version(table: Table) -> Any:
    fields = [*row(table).Meta.fields, "recorded_at", "superseded_at"]
    return _make(f"{table.__name__}Version", table, fields)


class ParticipantDetail(row(Participant)):  # type: ignore[misc]
    registrations = row(Registration)(
        many=True, help_text="Only your own, unless you are the operator."
    )

    class Meta:
        model = Participant
        fields = [*row(Participant).Meta.fields, "registrations"]


class Provider(serializers.Serializer):
    participant_id = serializers.CharField()
    name = serializers.CharField()
    abn = serializers.CharField()
    category = serializers.CharField()


class NmiSummary(row(Nmi)):  # type: ignore[misc]
    roles = serializers.DictField(child=serializers.CharField(), help_text="Each role's holder.")

    class Meta:
        model = Nmi
        fields = [*row(Nmi).Meta.fields, "roles"]


class NmiDetail(NmiSummary):
    checksum = serializers.IntegerField()
    parent_of_network = serializers.CharField(help_text="The embedded network behind it, if any.")
    child_of_network = serializers.CharField(
        help_text="The embedded network that it is in, if any."
    )
    points_behind = serializers.ListField(child=serializers.CharField())
    meters = row(Meter)(many=True)
    registers = row(Register)(many=True)
    datastreams = row(Datastream)(many=True)

    class Meta:
        model = Nmi
        fields = [
            *NmiSummary.Meta.fields,
            *("checksum", "parent_of_network", "child_of_network", "points_behind"),
            *("meters", "registers", "datastreams"),
        ]


class History(serializers.Serializer):
    nmis = version(Nmi)(many=True)
    roles = version(Role)(many=True)
    meters = version(Meter)(many=True)
    registers = version(Register)(many=True)
    datastreams = version(Datastream)(many=True)
    exemptions = version(Exemption)(many=True)


def _only(name: str, table: Table, fields: str) -> Any:
    meta = type("Meta", (), {"model": table, "fields": fields.split()})
    return type(f"{name}Serializer", (serializers.ModelSerializer,), {"Meta": meta})


# Named one by one, so that a new column is not discoverable until someone decides that it is.
_DiscoveredNmi = _only(
    "DiscoveredNmi",
    Nmi,
    "nmi jurisdiction classification status tni dlf_code parent_nmi premises_nmi customer_class "
    "customer_threshold shared_fuse connection_configuration building_name location_descriptor "
    "lot_number flat_type flat_number floor_type floor_number house_number house_number_suffix "
    "house_number_to street_name street_type street_suffix locality state postcode dpid gnaf_pid",
)


class Discovery(_DiscoveredNmi):  # type: ignore[misc,valid-type]
    roles = serializers.DictField(child=serializers.CharField(), help_text="Never the FRMP.")
    points_behind = serializers.ListField(
        child=serializers.CharField(), help_text="Its secondary settlement points and children."
    )
    meters = _only("DiscoveredMeter", Meter, "serial install_type status read_type next_read_date")(
        many=True
    )
    registers = _only(
        "DiscoveredRegister",
        Register,
        "serial register_id status suffix network_tariff controlled_load",
    )(many=True)
    datastreams = _only("DiscoveredDatastream", Datastream, "suffix type status profile")(many=True)

    class Meta:
        model = Nmi
        fields = [
            *_DiscoveredNmi.Meta.fields,
            *("roles", "points_behind", "meters", "registers", "datastreams"),
        ]


class Verdict(serializers.Serializer):
    key = serializers.CharField()
    clause = serializers.CharField()
    rule = serializers.CharField()
    passes = serializers.BooleanField()
    reason = serializers.CharField()
    remedy = serializers.CharField()
    checked = serializers.BooleanField(
        help_text="False if it turns on what you may not see. It is then taken to pass."
    )


class Eligibility(serializers.Serializer):
    eligible = serializers.BooleanField()
    verdicts = Verdict(many=True)


class FindingRow(serializers.ModelSerializer):
    class Meta:
        model = Finding
        fields = ["id", "nmi", "key", "subject", "clause", "detail", "raised_date", "cleared_date"]


class NoticeRow(serializers.ModelSerializer):
    class Meta:
        model = Notice
        fields = ["id", "participant_id", "nmi", "message", "recorded_at"]


class FeedItem(serializers.Serializer):
    at = serializers.DateTimeField(help_text="The same for every item of one change.")
    action = serializers.ChoiceField(change_feed.ACTIONS)
    table = serializers.ChoiceField([file.stem for file in FILES])
    row = serializers.DictField(help_text="On days that you may no longer see, only its key.")
    view_changed = serializers.BooleanField(
        help_text="The row is as it was, but these days came into your view or went out of it."
    )
    actor = serializers.CharField(required=False, help_text="Only for the operator.")
    channel = serializers.CharField(required=False, help_text="Only for the operator.")


class Feed(serializers.Serializer):
    results = FeedItem(many=True)
    cursor = serializers.CharField(help_text="Keep this, and send it to get what comes next.")
    has_more = serializers.BooleanField()


class NmiRequest(serializers.Serializer):
    role = serializers.ChoiceField(["ENM", "NMISP"], help_text="The role that you will have there.")


class IssuedNmi(serializers.Serializer):
    nmi = serializers.CharField()
    checksum = serializers.IntegerField()
