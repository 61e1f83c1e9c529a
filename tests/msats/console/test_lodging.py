"""The portal's discovery, its form for each kind of request, and its deadlines."""

import re
from decimal import Decimal

import pytest
from lxml import html

from b2b.gateways import gateway_rows, rate_limits
from msats.billing import reallocations
from msats.billing.models import Demand
from msats.cats.models import ChangeRequest
from msats.console.portal.lodging import kinds
from msats.console.portal.lodging.request_form import RequestForm
from msats.console.portal.lodging.target import Target
from registry.access import Caller
from registry.core import audit, clock
from registry.models import Meter, Nmi, Participant, Register
from tests.msats.console.request_forms import errors, form_of, lodge, open_form, press
from tests.support import weeks
from tests.support.changes import apply, nmi
from tests.support.markets import FACTORY, SITE, holder, set_clock
from tests.support.pages import links, portal_user, words

FIND, NEW_REQUEST = "/portal/nmis/find/", "/portal/requests/new/"
ADDRESS = {"house_number": "4", "street_name": "Wattle", "street_type": "ST", "postcode": "2800"}
# The site's checksum is 0.
NAMED = f"{SITE}0"


@pytest.mark.slow
def test_a_retailer_finds_a_customer_but_not_its_retailer(market, monkeypatch):
    apply(nmi(SITE, **ADDRESS))
    user, provider = portal_user("RETAILC"), portal_user("METERMDP")
    by_address = {"jurisdiction": "NSW", "postcode": "2800", "street_name": "watle street"}
    for sought in (by_address, {"jurisdiction": "NSW", "serial": "m0000004"}):
        assert f"{FIND}?nmi={NAMED}" in links(user.get(FIND, sought))
        assert SITE not in provider.get(FIND, sought).text
    site = user.get(FIND, {"nmi": NAMED})
    for shown in ("4 Wattle ST, 2800", "Distribution Network (WIRESCO)", "M0000004", "E1 Interval"):
        assert shown in words(site)
    assert "RETAILA" not in site.text and f"{NEW_REQUEST}?code=1000&nmi={NAMED}" in links(site)
    assert "No such NMI" in errors(provider.get(FIND, {"nmi": NAMED}))["nmi"]
    assert "not the checksum" in errors(user.get(FIND, {"nmi": f"{SITE}1"}))["nmi"]
    assert errors(user.get(FIND, by_address | {"postcode": ""})).keys() == {"locality"}

    monkeypatch.setattr(rate_limits, "_buckets", {})
    one_a_minute = gateway_rows.find("RETAILC")
    one_a_minute.requests_per_minute = 1
    monkeypatch.setattr(gateway_rows, "find", lambda _: one_a_minute)
    assert rate_limits.seconds_to_wait("RETAILC") == 0
    refused = user.get(FIND, by_address)
    assert "as many requests as you may" in words(refused) and SITE not in refused.text


@pytest.mark.slow
def test_a_transfer_needs_its_checksum_and_its_address_seen_and_is_lodged_once(market):
    apply(nmi(SITE, **ADDRESS))
    user = portal_user("RETAILC")
    typed = {"proposed_date": "2026-11-06", "read_type": "EI", "do": "Lodge it", "ticket": "x"}
    for given, said in ((SITE, "Add its checksum"), (f"{SITE}7", "is not the checksum")):
        assert said in errors(user.post(f"{NEW_REQUEST}?code=1000&nmi={given}", typed))["nmi"]
    review = user.post(f"{NEW_REQUEST}?code=1000&nmi={NAMED}", typed)
    assert "at 4 Wattle ST" in words(review) and "RETAILA" not in review.text
    apply(nmi(SITE, **ADDRESS | {"house_number": "6"}))
    review = press(review, "Lodge it")
    assert "Look it over again" in words(review) and "at 6 Wattle ST" in words(review)
    assert not ChangeRequest.objects.exists()

    first, second = press(review, "Lodge it"), press(review, "Lodge it")
    request = ChangeRequest.objects.get()
    assert (
        first.redirect_chain == second.redirect_chain == [(f"/portal/requests/{request.pk}/", 302)]
    )
    assert (request.status, request.new_holders) == ("PEND", {"FRMP": "RETAILC"})
    set_clock("2026-11-06T09:00")
    lodge(user, "1060", SITE)
    set_clock("2026-11-07T09:00")
    assert holder(SITE, "2026-11-07") == "RETAILA"


@pytest.mark.slow
def test_each_kind_has_its_own_label_and_only_its_own_fields(market):
    for who in Participant.objects.values_list("participant_id", flat=True):
        offered, target = kinds.open_to(who), Target.seen_by(Caller("NEMMCO"), FACTORY)
        assert len({kind.label for kind in offered}) == len(offered)
        for kind in offered if who in ("RETAILA", "WIRESCO", "METERMC", "METERMDP") else ():
            assert not target.frames(kind) or RequestForm(kind, target, who).fields, kind.code
    user = portal_user("RETAILA")

    def offered_codes(**query):
        return set(re.findall(r"code=(\w+)", user.get(NEW_REQUEST, query).text))

    assert {"1000", "5054", "6200"} <= offered_codes() and not {"1500", "5050"} & offered_codes()
    assert "5054" in offered_codes(nmi=SITE) and not {"1000", "1070"} & offered_codes(nmi=SITE)
    assert "5054" not in offered_codes(nmi=FACTORY)

    page = open_form(user, "6200", SITE)
    form = form_of(page)
    own = {"proposed_date", "read_type", "role_MDP", "role_MPC"}
    assert set(form.fields) == {"csrfmiddlewaretoken", *own}
    assert form.inputs["role_MDP"].value_options == ["", "METERMDP"]
    # 65 business days on, past Christmas, Boxing Day, New Year's Day and Australia Day.
    assert "Any day from 2026-11-06 to 2027-02-10" in words(page)
    assert errors(press(page, "Review it")).keys() == {"role_MDP"}
    late = press(page, "Review it", role_MDP="METERMDP", proposed_date="2027-02-11")
    assert errors(late).keys() == {"proposed_date"}


@pytest.mark.slow
def test_a_meter_is_exchanged_and_an_address_corrected_by_their_forms(market):
    apply(nmi(SITE, **ADDRESS, customer_threshold="LOW"))
    form = open_form(portal_user("METERMP"), "3004", SITE)
    typed = {"meter-M0000004-status": "R", "new_meter-1-serial": "NEW1"}
    assert errors(press(form, "Review it", **typed)).keys() == {"new_meter-1-install_type"}
    form = press(form, "Add a register", **typed, **{"new_meter-1-install_type": "COMMS3"})
    registers = {
        f"new_register-{n}-{column}": text
        for n in (1, 2)
        for column, text in (("serial", "NEW1"), ("register_id", str(n)))
    }
    form = press(press(form, "Review it", **registers), "Change it")
    press(press(form, "Review it"), "Lodge it")
    lodge(portal_user("WIRESCO"), "5050", SITE, house_number="6", cleared=["customer_threshold"])
    set_clock("2026-11-06T09:00")

    def current(model):
        return model.objects.as_at(None).on(clock.today()).filter(nmi=SITE)

    assert dict(current(Meter).values_list("serial", "status")) == {"M0000004": "R", "NEW1": "C"}
    assert current(Register).filter(serial="NEW1").count() == 2
    columns = ("house_number", "street_name", "customer_threshold")
    assert current(Nmi).values_list(*columns).get() == ("6", "Wattle", "")


@pytest.mark.slow
def test_a_back_dated_request_shows_its_billed_weeks_and_the_home_its_deadlines(db):
    weeks.open_week()
    weeks.bill()
    winner, loser, network = map(portal_user, ("RETAILC", "RETAILA", "WIRESCO"))
    assert "First steps" in words(winner.get("/portal/")) and FIND in links(winner.get("/portal/"))

    form = open_form(network, "5051", SITE)

    def review(day, **typed):
        return words(press(form, "Review it", proposed_date=day, **typed))

    back_dated = review("2026-11-14", dlf_code="UNIT")
    for shown in ("DLF code LV01 UNIT", "It reaches 1 billed week", "2026-11-08 to 2026-11-14"):
        assert shown in back_dated
    assert "Revision 0, due on 2026-12-11, will pick this up" in back_dated
    assert "billed week" not in review("2026-11-15", dlf_code="UNIT")
    fuse = review("2026-11-14", shared_fuse="Y")
    assert "It changes no week that has been billed" in fuse and "It reaches" not in fuse

    lodge(winner, "1020", SITE, proposed_date="2026-11-10")
    weeks.load_tables(participants=["participant_id,name,categories", "MDP2,Two,MDP"])
    lodge(loser, "6200", weeks.SOUTHERN, role_MDP="MDP2")
    with audit.recording(actor="FLEXCO", channel="test") as entry:
        terms = {"credit_party": "FLEXCO", "debit_party": "RETAILA", "kind": "DOLLARS"}
        days = dict.fromkeys(("from_date", "to_date"), clock.today().replace(day=22))
        reallocations.request(entry=entry, party="FLEXCO", quantity=Decimal(1), **terms, **days)
    call = {"kind": "call", "amount": 500, "issued_at": clock.now(), "due_at": clock.now()}
    Demand.objects.create(participant_id="RETAILA", **call)

    def to_do(client):
        page = html.fromstring(client.get("/portal/").text)
        rows = page.xpath("//section[header/h2='To do']//tbody/tr")
        return "\n".join(" ".join(" ".join(row.itertext()).split()) for row in rows)

    due = to_do(loser)
    assert re.match(r"Today 2026-11-15 Meet call notice \d+, for \$500.00", due)
    # It was lodged on a Sunday, with one business day for objections.
    request = f"the request of Retailer C (RETAILC) at NMI {SITE}"
    assert f"In 1 day 2026-11-16 Last day to object to {request}" in due
    assert "2026-11-22 Flexible Trader (FLEXCO) asks you to confirm reallocation" in due
    assert re.search(r"Pay \$[\d,.]+ for statement", due)
    assert re.search(r"Now \d+ messages? for your gateway", due)
    assert "object" not in to_do(winner)
    provider = portal_user("MDP2")
    assert "waits for you to give its actual change date" in to_do(provider)
    (address,) = (each for each in links(provider.get("/portal/")) if "code=1500" in each)
    set_clock("2026-11-16T09:00")
    press(press(provider.get(address), "Review it", actual_date="2026-11-16"), "Lodge it")
    assert "waits for you" not in to_do(provider)
