"""A meter exemption's page: how it stands, why it was asked for, and the planned repairs."""

from msats.aemo_apis.models import ExemptedNmi, MeterExemption
from msats.console.pages import records
from msats.console.pages.base import Page, Panel, Viewer, aside, facts, join, paged
from msats.console.pages.verdicts import Verdict, as_sentence, in_words
from registry import names
from registry.admin.base import table
from registry.core import clock
from registry.core.errors import counted

Status = MeterExemption.Status
# Each status's look, and what it means for the metering coordinator.
_STATES: dict[str, tuple[str, str]] = {
    Status.REVIEW: ("waiting", "{who} asks to have until {day} to repair meters at {nmis}"),
    Status.MOREINFO: ("blocked", "{who} has been asked for more before this can be decided"),
    Status.ACTIVE: ("accepted", "{who} has until {day} to repair meters at {nmis}"),
    Status.REJECTED: ("rejected", "{who} was refused longer to repair meters at {nmis}"),
    Status.CANCELLED: ("neutral", "this exemption was cancelled"),
    Status.RESOLVED: ("neutral", "{who} has resolved the faults"),
    MeterExemption.EXPIRED: ("blocked", "the time given to {who} ran out on {day}"),
}


def _label(status: str) -> str:
    return str(dict(Status.choices).get(status, status.capitalize()))


def page(viewer: Viewer, exemption: MeterExemption) -> Page:
    named, status = names.participants(), exemption.status_on(clock.today())
    look, words = _STATES[status]
    in_force = exemption.nmis.filter(status__in=ExemptedNmi.OPEN).count()
    said = words.format(
        who=records.subject(exemption.participant_id, named),
        day=in_words(exemption.end_date),
        nmis=counted(in_force or exemption.nmis.count(), "NMI"),
    )
    earlier = exemption.approved_end_date if status in MeterExemption.UNDECIDED else None
    lead = Verdict(_label(status), look).lead(
        as_sentence(said), earlier and f"It was approved before, until {in_words(earlier)}."
    )
    contact = exemption.contact_name, exemption.contact_phone, exemption.contact_email
    about = {
        "Coordinator": records.party(viewer, exemption.participant_id, named),
        "From": exemption.exemption_date,
        "Until": exemption.end_date,
        "Type": exemption.type,
        "Nature": exemption.nature,
        "Action taken": exemption.action_taken,
        "Reason": exemption.action_reason,
        "Documents": "Provided" if exemption.has_documents else "None provided",
        "Contact": ", ".join(filter(None, contact)),
    }
    steps = (
        (each["date"], join(_label(each["status"]), each["note"] and aside(each["note"])))
        for each in exemption.history
    )
    panels = [
        lead,
        Panel("The application", facts(about.items()), is_half=True),
        Panel("Progress", table(["From", "Status"], steps), is_half=True),
        Panel("Planned repairs", _repairs(viewer, exemption)),
    ]
    decide = "Decide", viewer.url("admin:apis_meterexemption_decide", exemption.pk)
    return Page(str(exemption), panels, "Longer to repair faulty meters (NER 7.8.10).", [decide])


def _repairs(viewer: Viewer, exemption: MeterExemption) -> str:
    shown, pager = paged(viewer.request, exemption.nmis.order_by("nmi"))
    links = records.nmi_links(viewer, [each.nmi for each in shown])

    def substitution(each: ExemptedNmi) -> str:
        method = f", by method {each.substitution_method}" if each.substitution_method else ""
        return f"Needed{method}" if each.needs_substitution else "Not needed"

    rows = ((links[e.nmi], e.get_status_display(), e.plan_date, substitution(e)) for e in shown)
    return join(table(["NMI", "Status", "Repair by", "Substitution"], rows), pager)
