"""A change request while it is being lodged: what was sent, the row it makes, and its answer."""

from dataclasses import dataclass, field
from datetime import datetime

from b2b.asexml.events import Event
from msats.cats.asexml.submissions import Submission, to_number
from msats.cats.models import ChangeReason, ChangeRequest, FieldRule
from msats.cats.party import Party
from msats.cats.requests.checks.field_rules import CheckedFields
from msats.cats.rules.rulebook import Rulebook
from registry.core.market_time import day_of
from xsd.parsing import to_date


@dataclass
class SubmittedRequest:
    submission: Submission
    request: ChangeRequest
    # Both stay None if the market has no such change reason code.
    reason: ChangeReason | None = None
    fields: CheckedFields | None = None
    # The request at the same NMI that this one reverses, or gives an actual change date.
    related: ChangeRequest | None = None
    # What the registry's rules warn of.
    warnings: list[str] = field(default_factory=list)
    # Its response, once it is lodged.
    events: list[Event] = field(default_factory=list)
    # Once it is accepted: who is notified at which statuses, and who may object on which grounds.
    notified: dict[Party, set[str]] = field(default_factory=dict)
    objectors: dict[Party, set[str]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, submission: Submission, initiator: str, at: datetime, **columns: object
    ) -> "SubmittedRequest":
        request = ChangeRequest(
            initiator=initiator,
            parties=[initiator],
            code=submission.code,
            nmi=submission.nmi,
            data={},
            proposed_date=to_date(submission.data.get("ProposedDate")),
            actual_date=to_date(submission.data.get("ActualChangeDate")),
            lodged_at=at,
            **columns,
        )
        return cls(submission, request)

    @property
    def related_id(self) -> int:
        """Its InitiatingRequestID, or 0."""
        return to_number(self.submission.data.get("InitiatingRequestID") or "0")

    def read_fields(self, rulebook: Rulebook) -> None:
        """Fill in the request from those fields that its code's rules allow."""
        request, today = self.request, day_of(self.request.lodged_at)
        if reason := rulebook.reason(request.code, today):
            self.reason, request.effect = reason, reason.effect
            rules = rulebook.rows(FieldRule, request.code, today)
            self.fields = CheckedFields(self.submission, rules)
            request.data, request.rows = self.fields.data, self.fields.rows
            request.end_date = to_date(request.data.get("ActualEndDate"))
