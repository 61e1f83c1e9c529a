from typing import Any

from rest_framework import serializers

from msats.cats.asexml.columns import ABOVE, KINDS, METER, POINT, REGISTER, STREAM, Kind
from msats.cats.asexml.submissions import Submission
from msats.cats.models import ChangeRequest, Objection, StatusChange
from msats.cats.requests.checks.visible_faults import reasons_for

MAX_PARTS = 100
_HEAD = {
    "proposed_date": "ProposedDate",
    "actual_date": "ActualChangeDate",
    "end_date": "ActualEndDate",
    "read_type": "MeterReadTypeCode",
    "request_id": "InitiatingRequestID",
}
# Either link travels in the one element, and the code says which it is.
_LINKS = dict.fromkeys(("parent_nmi", "premises_nmi"), ABOVE)


class Strict(serializers.Serializer):
    """A misspelt name would otherwise be a change that silently did not happen."""

    def to_internal_value(self, data: Any) -> Any:
        unknown = sorted(data.keys() - self.fields.keys()) if isinstance(data, dict) else ()
        if unknown:
            raise serializers.ValidationError(
                {name[:40]: ["Not a field."] for name in unknown[:10]}
            )
        return super().to_internal_value(data)


class Text(serializers.CharField):
    """A cell's text. A flag may also be given as true or false."""

    def to_internal_value(self, data: Any) -> str:
        is_flag = isinstance(data, bool) and self.field_name == "measures_other_supply"
        return super().to_internal_value(("Y" if data else "N") if is_flag else data)


def _part(kind: Kind, **more: Any) -> type[Strict]:
    names = [*(name for name in kind.by_name if name != ABOVE), *(_LINKS if kind is POINT else ())]
    text = {"required": False, "allow_blank": True, "allow_null": True, "max_length": 200}
    fields = {name: Text(**text) for name in names}  # type: ignore[arg-type]
    return type(f"New{kind.name}", (Strict,), fields | more)


def _many(part: type[Strict]) -> Any:
    return part(many=True, required=False, max_length=MAX_PARTS)  # type: ignore[call-arg]


class Lodgement(Strict):
    """Standing data has the registry's column names. A null clears a value."""

    code = serializers.CharField(max_length=4)
    nmi = serializers.RegexField(r"\A[0-9A-Z]{10}\Z")
    checksum = serializers.IntegerField(min_value=0, max_value=9)
    proposed_date = serializers.DateField(required=False)
    actual_date = serializers.DateField(required=False, help_text="For code 1500.")
    end_date = serializers.DateField(required=False)
    read_type = serializers.CharField(required=False, max_length=2)
    request_id = serializers.IntegerField(
        required=False, min_value=1, max_value=10**15 - 1, help_text="The one reversed or dated."
    )
    roles = serializers.DictField(
        child=serializers.RegexField(r"\A[0-9A-Z]{1,10}\Z"), required=False
    )
    standing_data = _part(POINT)(required=False)
    meters = _many(_part(METER, registers=_many(_part(REGISTER))))
    datastreams = _many(_part(STREAM))

    def validate_roles(self, roles: dict[str, str]) -> dict[str, str]:
        if len(roles) > MAX_PARTS or not all(
            r.isascii() and r.isalnum() and len(r) < 6 for r in roles
        ):
            raise serializers.ValidationError("Each name must be a role, such as FRMP.")
        return roles

    def submission(self) -> Submission:
        given = self.validated_data
        head = {element: str(given[name]) for name, element in _HEAD.items() if name in given}
        found = Submission(given["code"], given["nmi"], given["checksum"], head)
        for role, party in given.get("roles", {}).items():
            found.nominate(role, party)

        def state(kind: Kind, values: dict[str, Any], *key: str | None) -> None:
            fields = {
                kind.by_name[_LINKS.get(name, name)].field: text or ""
                for name, text in values.items()
                if name != "registers"
            }
            found.add_part(kind, tuple(each or "" for each in key), fields)

        if "standing_data" in given:
            state(POINT, given["standing_data"])
        for stream in given.get("datastreams", ()):
            state(STREAM, stream, (stream.get("suffix") or "").upper())
        for meter in given.get("meters", ()):
            state(METER, meter, meter.get("serial"))
            for register in meter.get("registers", ()):
                state(REGISTER, register, meter.get("serial"), register.get("register_id"))
        return found


class EventOut(serializers.Serializer):
    code = serializers.IntegerField()
    explanation = serializers.CharField()


class Step(serializers.ModelSerializer):
    class Meta:
        model = StatusChange
        fields = ["status", "at", "reasons"]

    def to_representation(self, step: StatusChange) -> dict[str, Any]:
        reasons = reasons_for(self.context["view"].caller, step.request, step.reasons)
        return super().to_representation(step) | {"reasons": reasons}


class ObjectionOut(serializers.ModelSerializer):
    class Meta:
        model = Objection
        fields = ["id", "participant_id", "role", "ground", "state", "raised_at", "withdrawn_at"]


class NewObjection(Strict):
    role = serializers.RegexField(r"\A[0-9A-Z]{1,5}\Z", help_text="The role that you object in.")
    ground = serializers.RegexField(r"\A[0-9A-Z]{1,8}\Z", help_text="Such as DECLINED.")


def shown_rows(request: ChangeRequest) -> list[dict[str, Any]]:
    hidden = {name: (*kind.table.SECRET, ABOVE) for name, kind in KINDS.items()}
    return [
        row | {"values": {n: v for n, v in row["values"].items() if n not in hidden[row["kind"]]}}
        for row in request.rows
    ]


class RequestOut(serializers.ModelSerializer):
    roles = serializers.DictField(source="new_holders", child=serializers.CharField())
    rows = serializers.SerializerMethodField(help_text="The standing data that it states.")
    steps = Step(many=True)
    objections = ObjectionOut(many=True)

    class Meta:
        model = ChangeRequest
        fields = [
            *("id", "code", "nmi", "initiator", "status", "lodged_at", "proposed_date"),
            *("actual_date", "end_date", "logging_end_date", "clearing_end_date", "date_asked_of"),
            *("roles", "rows", "steps", "objections"),
        ]

    def get_rows(self, request: ChangeRequest) -> list[dict[str, Any]]:
        return shown_rows(request)


class Answer(serializers.Serializer):
    id = serializers.IntegerField(help_text="The request's, or the objection's.")
    accepted = serializers.BooleanField()
    events = EventOut(many=True)


class PartyOut(serializers.Serializer):
    participant_id = serializers.CharField(
        allow_null=True, help_text="Null where you may not see who holds the role, if anybody."
    )
    role = serializers.CharField()
    role_status = serializers.CharField()
    on = serializers.ListField(child=serializers.CharField(), help_text="Statuses, or grounds.")


class DryRun(serializers.Serializer):
    accepted = serializers.BooleanField()
    checked_in_full = serializers.BooleanField(
        help_text="False if what you may not see could still have it rejected."
    )
    events = EventOut(many=True)
    notified = PartyOut(many=True)
    may_object = PartyOut(many=True)


class ReasonOut(serializers.Serializer):
    code = serializers.CharField()
    title = serializers.CharField()
    rules = serializers.DictField(child=serializers.CharField())
