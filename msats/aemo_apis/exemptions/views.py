"""AEMO's meter exemption API. An exemption is seen by the MC that applied, and by the operator."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any

from django.db.models import Count, Exists, OuterRef, QuerySet
from django.http import HttpResponse
from rest_framework import exceptions
from rest_framework.request import Request

from msats.aemo_apis import csv_payloads
from msats.aemo_apis.exemptions import applications
from msats.aemo_apis.exemptions.submissions import CATEGORY, Submission
from msats.aemo_apis.json_views import CSV, JSON, JsonView
from msats.aemo_apis.models import ExemptedNmi, MeterExemption
from registry.core import clock
from registry.core.errors import Refused, counted
from registry.core.market_time import DAY, day_of

Status = MeterExemption.Status
MAX_IN_JSON, MAX_IN_CSV = 1000, 75_000
_LISTED = (
    *("meterExemptionId", "exemptionDate", "createDate", "age", "endDate", "status"),
    *("nmiQuantity", "participantId"),
)
_OF_AN_NMI = ("NMI", "status", "planDate", "substitutionReq", "substitutionMethod")


class ExemptionView(JsonView):
    def exemptions(self) -> QuerySet[MeterExemption]:
        return self.caller.visible(MeterExemption.objects.all())

    def named(self) -> MeterExemption:
        number = self.number("meterExemptionId", required=True)
        if number and (found := self.exemptions().filter(pk=number).first()):
            return found
        raise exceptions.NotFound("You have no such exemption")

    def table(self, kind: str, *tables: tuple[str, Iterable[str], list[dict]]) -> HttpResponse:
        """CSV, with the JSON's names in capitals. Each table has its code, names and rows."""
        lines: list[list[Any]] = []
        for code, names, rows in tables:
            columns = [re.sub("(?<=[a-z])(?=[A-Z])", "_", name).upper() for name in names]
            lines += [["I", code, *columns], *(["D", code, *row.values()] for row in rows)]
        content = csv_payloads.write(
            lines, kind=kind, to=self.participant_id, at=clock.now(), ids=[self.named_id]
        )
        return self.csv(kind.lower(), content)


class Submit(ExemptionView):
    http_method_names = ["post"]
    takes = ("action", "meterExemptionId")

    def refused_data(self) -> dict[str, Any]:
        return {"payloadResponseStatus": "Reject"}

    def post(self, request: Request) -> HttpResponse:
        is_operator = self.caller.is_operator
        allowed = (*applications.DECISIONS, "CANCEL") if is_operator else applications.ACTIONS
        action = self.choice("action", allowed, required=True)
        if action == "NEW" and self.parameter("meterExemptionId"):
            raise Refused("A NEW exemption is given its meterExemptionId, so leave that out")
        who = self.participant_id
        exemption = MeterExemption(participant_id=who) if action == "NEW" else self.named()
        sent = Submission.read(action, self.content, request.headers.get("Content-Type", ""), who)
        if sent.details and action not in ("NEW", "UPDATE"):
            raise Refused(f"{action} takes no meterExemption details; send those with UPDATE")
        if sent.changes and action in applications.DECISIONS:
            raise Refused(f"{action} is for the whole exemption, so takes no NMIs")
        if action == "REMOVE" and not sent.changes:
            raise Refused("REMOVE needs the NMIs to remove. CANCEL ends the whole exemption")
        nmis = [each.nmi for each in sent.changes]
        with applications.recording(
            actor=who, channel="API", exemption=exemption, nmis=nmis
        ) as entry:
            if action in applications.DECISIONS:
                applications.decide(entry=entry, exemption=exemption, decision=action)
            elif action in applications.ENDINGS and not sent.changes:
                applications.end(entry=entry, exemption=exemption, action=action)
            else:
                operation = applications.apply if action == "NEW" else applications.amend
                operation(
                    entry=entry, exemption=exemption, details=sent.details, changes=sent.changes
                )
        statuses = list(exemption.nmis.values_list("status", flat=True))
        approved = statuses.count(ExemptedNmi.Status.ACTIVE)
        summary = (
            f"{len(nmis)} sent. It has {counted(len(statuses), 'NMI')}, "
            f"of which {approved} {'is' if approved == 1 else 'are'} approved."
        )
        return self.answer(
            {
                "meterExemptionId": str(exemption.pk),
                "meterExemptionStatus": exemption.status_on(day_of(entry.recorded_at)),
                "payloadResponseStatus": "Accept",
                "payloadResponseMessage": summary,
            }
        )


class Listing(ExemptionView):
    media_types = (JSON, CSV)
    takes = (
        *("status", "meterExemptionId", "NMI"),
        *("meterExemptionFromDate", "meterExemptionToDate"),
    )

    def _narrowed(self, today: date) -> QuerySet[MeterExemption]:
        rows = self.exemptions()
        status = self.choice("status", (*Status.values, MeterExemption.EXPIRED))
        if status == MeterExemption.EXPIRED:
            rows = rows.filter(status=Status.ACTIVE, end_date__lt=today)
        elif status == Status.ACTIVE:
            rows = rows.filter(status=status, end_date__gte=today)
        elif status:
            rows = rows.filter(status=status)
        if nmi := self.parameter("NMI").upper():
            rows = rows.filter(
                Exists(ExemptedNmi.objects.filter(exemption=OuterRef("pk"), nmi=nmi))
            )
        asked = {
            "pk": self.number("meterExemptionId"),
            "end_date__gte": self.day("meterExemptionFromDate"),
            "exemption_date__lte": self.day("meterExemptionToDate"),
        }
        return rows.filter(**{name: value for name, value in asked.items() if value is not None})

    def get(self, request: Request) -> HttpResponse:
        today, limit = clock.today(), MAX_IN_CSV if self.wants_csv else MAX_IN_JSON
        rows = self._narrowed(today).defer("action_taken", "action_reason", "history")
        found = list(rows.annotate(count=Count("nmis")).order_by("-pk")[: limit + 1])
        if len(found) > limit:
            self.unused.append(f"Only the newest {limit:,} are listed; narrow the search")
        listed = []
        for row in found[:limit]:
            created = day_of(row.created_at)
            values = (
                *(row.pk, row.exemption_date, created, (today - created).days, row.end_date),
                *(row.status_on(today), row.count, row.participant_id),
            )
            listed.append(dict(zip(_LISTED, map(str, values), strict=True)))
        if self.wants_csv:
            return self.table("METER_EXEMPTION_LIST", ("MEL", _LISTED, listed))
        return self.answer({"meterExemptions": listed})


class Details(ExemptionView):
    media_types = (JSON, CSV)
    takes = ("meterExemptionId", "NMI")

    def get(self, request: Request) -> HttpResponse:
        exemption, today = self.named(), clock.today()
        rows = exemption.nmis.order_by("nmi")
        if (nmi := self.parameter("NMI").upper()) and not (rows := rows.filter(nmi=nmi)):
            raise exceptions.NotFound("The exemption has no such NMI")
        nmis, history = [_nmi(row) for row in rows], _history(exemption, today)
        details = _details(exemption) | {
            name: history[-1][name] for name in ("status", "statusDate")
        }
        contact = {
            "contactName": exemption.contact_name,
            "phoneNumber": exemption.contact_phone,
            "email": exemption.contact_email,
        }
        if self.wants_csv:
            return self.table(
                "METER_EXEMPTION",
                ("MEC", contact, [contact]),
                ("MED", details, [details]),
                ("MEH", history[0], history),
                ("MEN", _OF_AN_NMI, nmis),
            )
        if len(nmis) > MAX_IN_JSON:
            self.unused.append(f"Only {MAX_IN_JSON:,} NMIs are listed; ask for text/csv")
        return self.answer(
            {
                "participantContact": contact,
                "meterExemption": details,
                "meterExemptionHistory": history,
                "meterExemptionNMIs": nmis[:MAX_IN_JSON],
            }
        )


def _details(row: MeterExemption) -> dict[str, Any]:
    return {
        "meterExemptionId": str(row.pk),
        "participantId": row.participant_id,
        "startDate": row.start_date or row.exemption_date,
        "endDate": row.end_date,
        "exemptionDate": row.exemption_date,
        "exemptionCategory": CATEGORY,
        "exemptionType": row.type,
        "exemptionNature": row.nature,
        "actionTaken": row.action_taken,
        "actionReason": row.action_reason,
        "docProvided": "Y" if row.has_documents else "N",
        "extendCount": str(row.extensions),
    }


def _history(row: MeterExemption, today: date) -> list[dict[str, str]]:
    steps = [(each["status"], each["date"], each["note"]) for each in row.history]
    if row.status_on(today) == row.EXPIRED:
        steps.append((row.EXPIRED, str(row.end_date + DAY), ""))
    return [dict(zip(("status", "statusDate", "note"), step, strict=True)) for step in steps]


def _nmi(row: ExemptedNmi) -> dict[str, Any]:
    method = int(row.substitution_method) if row.substitution_method else None
    values = (row.nmi, row.status, row.plan_date, "Y" if row.needs_substitution else "N", method)
    return dict(zip(_OF_AN_NMI, values, strict=True))
