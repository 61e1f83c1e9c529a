"""Who may ask for which remote meter service (NER table S7.5.1.1)."""

import re
from datetime import date

from b2b import handlers
from b2b.asexml.events import Code, Event
from b2b.models import Message
from registry.access import Caller
from registry.core.errors import quoted
from registry.core.market_time import day_of
from registry.models import Consent, Role
from xsd.parsing import Element

_NETWORK_OR_FRMP, _INCOMING, _INTERESTED, _CONSENTED = (
    "the LNSP, the FRMP",
    "the incoming retailer",
    "a participant with a financial interest",
    "someone with the customer's consent",
)
# The service's name is free text, so each row of the table is known by its key word.
_SERVICES = (
    (r"disconnect|deenergi", "(a)", {_NETWORK_OR_FRMP}),
    (r"reconnect|reenergi", "(b)", {_NETWORK_OR_FRMP, _INCOMING}),
    (r"config", "(f)", {_NETWORK_OR_FRMP}),
    (r"[ie]nquiry", "(e)", {_NETWORK_OR_FRMP, _CONSENTED}),
    (r"ondemand", "(c)", {_INTERESTED, _CONSENTED}),
    (r"scheduled", "(d)", {_INTERESTED, _CONSENTED}),
    # Any other is held to the narrowest row.
    (r"", "", {_NETWORK_OR_FRMP}),
)
_INTERESTED_ROLES = ("FRMP", "LNSP", "LR", "MC", "DRSP")


def refusals(message: Message, payloads: list[Element]) -> list[Event]:
    found, sender, day = [], message.sender, day_of(message.received_at)
    for payload in payloads:
        if payload.tag != "RemoteServiceRequest":
            continue
        nmi, service = (payload.findtext(f"*/{name}") or "" for name in ("NMI", "ServiceType"))
        letters = re.sub("[^a-z]", "", service.lower())
        row, allowed = next((row, who) for word, row, who in _SERVICES if re.search(word, letters))
        if not any(_qualifies_as(who, sender, nmi, day) for who in allowed):
            explanation = (
                f"{sender} may not ask for {quoted(service)} at NMI {nmi}. "
                f"NER table S7.5.1.1{row} allows it only to: {', '.join(sorted(allowed))}"
            )
            found.append(Event(Code.NOT_ENTITLED, explanation, "Fatal", nmi))
    return found


def _qualifies_as(who: str, sender: str, nmi: str, day: date) -> bool:
    own = {"participant_id": sender, "nmi": nmi}
    roles = Role.objects.as_at(None).filter(**own)
    if who == _NETWORK_OR_FRMP:
        return roles.on(day).filter(role__in=("LNSP", "FRMP")).exists()
    if who == _INCOMING:
        is_booked = roles.filter(role="FRMP", from_date__gt=day).exists()
        return is_booked or any(test(sender, nmi) for test in handlers.incoming_retailer_tests)
    if who == _INTERESTED:
        # Grants take in a premises' LNSP and FRMP at its secondary settlement points.
        grants = Caller(sender).grants(meter_data=True).filter(nmi=nmi, role__in=_INTERESTED_ROLES)
        return grants.filter(from_date__lte=day, to_date__gte=day).exists()
    return Consent.objects.as_at(None).on(day).filter(**own).exists()
