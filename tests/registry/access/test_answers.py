"""A caller gets the same answer in two markets that differ only in what it may not see."""

import re

import pytest
from django.db import transaction

from msats.cats.models import ChangeRequest
from tests.msats.console.request_forms import open_form, press
from tests.support import files, messages, requests
from tests.support.changes import NEW, OTHER, apply, nmi, participant, point, role, row
from tests.support.gateways import codes, explanations
from tests.support.markets import BATTERY, FACTORY, SITE, load_files, set_clock
from tests.support.messages import checksum
from tests.support.pages import portal_user, words

SSP = "8801000099"
HOUSEHOLD = {"classification": "SMALL", "customer_class": "RESIDENTIAL"}


def home(retailer="RETAILA", install_type="COMMS4", **columns):
    return point(NEW, install_type, roles={"FRMP": retailer}, **HOUSEHOLD | columns)


# What a stranger may not see of NEW. In the last market there is no such NMI.
MARKETS = [
    home(),
    home("RETAILB"),
    home(install_type="BASIC"),
    home(tni="NBBB", scheduled="Y"),
    home(status="X"),
    [],
]


def in_each(markets, ask):
    answers = []
    for rows in markets:
        with transaction.atomic():
            rows() if callable(rows) else rows and apply(rows)
            answers.append(ask())
            transaction.set_rollback(True)
    return answers


def the_one_answer(markets, ask):
    first, *others = in_each(markets, ask)
    assert others == [first] * len(others)
    return first


def lodgement(code, name, on="2026-11-05", **more):
    return {"code": code, "nmi": name, "checksum": checksum(name), "proposed_date": on, **more}


def secondary_point(frmp="RETAILA", mc="METERMC", **columns):
    usual = {"jurisdiction": "NSW", "classification": "SMALL", "status": "A", "postcode": "2000"}
    return lodgement(
        "2561",
        SSP,
        standing_data=usual | {"tni": "NAAA", "dlf_code": "LV01", "premises_nmi": NEW} | columns,
        roles={"FRMP": frmp, "MC": mc, "MPB": "METERMP", "MDP": "METERMDP"},
        meters=[{"serial": "S1", "install_type": "COMMS4"}],
        datastreams=[{"suffix": "E1", "type": "I", "status": "A"}],
    )


def transfer(name=NEW, to="RETAILC", code="1000"):
    return lodgement(code, name, read_type="RR", roles={"FRMP": to})


@pytest.fixture
def asker(api):
    """Makes a question. The key is issued now, outside the markets that are rolled back."""

    def make(who, path, body):
        api(who, "nodes/")
        return lambda: {
            name: value
            for name, value in api(who, f"change-requests/{path}", "post", **body).json().items()
            if name != "id"
        }

    return make


def said(answer):
    return "\n".join(each["explanation"] for each in answer["events"])


def details_request(name):
    inside = requests.tags(NMI=name, Reason="Other")
    return requests.tags(CustomerDetailsRequest=inside)


@pytest.mark.slow
@pytest.mark.parametrize("sender", ["DEMANDCO", "RETAILC"])
def test_the_hub_does_not_tell_a_stranger_whose_customer_it_is(peer, sender):
    apply(participant("DEMANDCO", "DRSP"))
    end = peer(sender)

    def ask():
        return [
            codes(end.send(each, details_request(NEW), group="CUST"))
            for each in ("RETAILA", "RETAILB")
        ]

    assert the_one_answer([home(), home("RETAILB"), []], ask) == [[], []]


def test_the_hub_does_not_tell_of_roles_at_the_premises_or_on_others_days(peer):
    trader, loser = peer("FLEXCO"), peer("RETAILA")

    def ask():
        data = messages.meter_data(files.nem12(files.stream(nmi=SITE), files.day()))
        return [
            codes(trader.send("RETAILC", details_request(BATTERY), group="CUST")),
            codes(loser.send("RETAILC", data, group="MTRD")),
        ]

    markets = [role("FRMP", to, FACTORY) + role("FRMP", to, SITE) for to in ("RETAILB", "RETAILC")]
    assert the_one_answer(markets, ask) == [[], [1923]]


def test_a_retailer_is_still_warned_of_the_wrong_network_which_it_could_discover(peer):
    assert codes(peer("RETAILC").send("METERMP", messages.service_order(SITE))) == []
    assert codes(peer("RETAILC").send("GRIDCO", messages.service_order(SITE))) == [1923]


@pytest.mark.slow
def test_a_dry_run_tells_an_nmisp_nothing_of_the_premises(asker):
    taken = home() + point(SSP, premises_nmi=NEW, classification="SMALL", roles={"NMISP": "SP2"})
    markets = [*MARKETS, taken + participant("SP2", "NMISP")]
    answer = the_one_answer(markets, asker("NMISPCO", "dry-run/", secondary_point()))
    assert (answer["accepted"], answer["checked_in_full"]) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["dry-run/", ""])
def test_its_own_mistakes_are_named_in_full_and_alone(asker, path):
    answer = the_one_answer(MARKETS, asker("NMISPCO", path, secondary_point(mc="GRIDCO")))
    assert not answer["accepted"]
    assert re.fullmatch(r"REG-2 .*the MC, GRIDCO, is not registered.*", said(answer))


@pytest.mark.slow
def test_a_dry_run_names_nobody_to_a_provider_with_no_role(asker):
    apply(participant("NEWMC", "MC"))
    asked = lodgement("6301", NEW, roles={"MC": "NEWMC"})
    answer = the_one_answer(MARKETS, asker("NEWMC", "dry-run/", asked))
    assert {each["participant_id"] for each in answer["notified"]} == {"NEWMC", None}


@pytest.mark.slow
def test_a_dry_run_tells_a_retailer_nothing_that_discovery_would_not(asker, api):
    apply(participant("DEMANDCO", "DRSP"), point(NEW))
    rivals_transfer = asker("RETAILB", "", transfer(to="RETAILB"))
    markets = [
        [],
        role("FRMP", "RETAILB"),
        role("FRMP", "RETAILB", from_date="2026-11-20"),
        role("DRSP", "DEMANDCO") + role("LR", "RETAILB"),
        rivals_transfer,
    ]
    assert the_one_answer(markets, asker("RETAILC", "dry-run/", transfer()))["accepted"]
    lr = lodgement("6401", NEW, roles={"LR": "RETAILC"})
    assert the_one_answer(markets, asker("RETAILC", "dry-run/", lr))["accepted"]

    proposal = {"install_type": "COMMS4", "nmisp": "NMISPCO", "measures_other_supply": "false"}
    eligibility = the_one_answer(
        markets,
        lambda: api("RETAILC", f"nmis/{NEW}/eligibility/", frmp="RETAILC", **proposal).json(),
    )
    assert [each["key"] for each in eligibility["verdicts"] if not each["checked"]] == ["REG-10"]


def test_a_past_retailer_does_not_learn_whether_one_that_it_knew_is_still_there(asker):
    apply(point(NEW, roles={"FRMP": "RETAILC", "LR": "RETAILB"}))
    markets = [role("FRMP", each, from_date="2026-11-03") for each in ("RETAILA", "RETAILB")]
    assert the_one_answer(markets, asker("RETAILC", "dry-run/", transfer()))["accepted"]


def test_a_retailer_is_told_what_follows_from_discovery(asker):
    apply(home(), point(SSP, premises_nmi=NEW, classification="SMALL"))
    answer = asker("RETAILC", "dry-run/", transfer(SSP))()
    assert f"RETAILC is not the FRMP of premises {NEW}" in said(answer)


@pytest.mark.slow
def test_a_real_refusal_names_the_rule_but_no_hidden_fact(asker):
    ask = asker("NMISPCO", "", secondary_point())
    meters = [home(install_type=each) for each in ("BASIC", "MRIM", None)]
    assert said(the_one_answer(meters, ask)).startswith("SSP-4 (NER 7.2.6(b)(3))")
    retailers = [home("RETAILB"), home("RETAILC")]
    assert said(the_one_answer(retailers, ask)).startswith("SSP-10 (NER 2.3.4(b2))")
    # With the wrong node it cannot be accepted, so it must not learn whether it guessed well.
    guesses = [home(each, tni="NBBB") for each in ("RETAILA", "RETAILB")]
    text = said(the_one_answer(guesses, ask))
    assert text.startswith("REG-7") and "NBBB" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("who", "asked"),
    [
        ("GRIDCO", lodgement("5001", NEW, "2026-10-20")),
        ("GRIDCO", lodgement("6110", NEW, roles={"LNSP": "GRIDCO"}, read_type="RR")),
        ("NMISPCO", secondary_point(mc="GRIDCO")),
    ],
    ids=["back-dating", "a new network", "a secondary point"],
)
def test_a_rejected_request_keeps_nothing_that_the_checks_looked_up(api, who, asked):
    api(who, "nodes/")

    def ask():
        number = api(who, "change-requests/", "post", **asked).json()["id"]
        stored = api(who, f"change-requests/{number}/").json()
        (step,) = stored["steps"]
        return stored | {"id": 0, "lodged_at": "", "steps": step["reasons"]}

    assert the_one_answer([home(), home("RETAILB"), []], ask)["status"] == "REJ"


def test_an_extinct_nmi_answers_a_stranger_like_one_that_never_was(asker):
    apply(participant("NEWMC", "MC"))
    ask = asker("NEWMC", "", lodgement("6301", NEW, roles={"MC": "NEWMC"}))
    assert [e["code"] for e in the_one_answer([home(status="X"), []], ask)["events"]] == [1113]


def test_a_refusal_does_not_say_to_whom_an_nmi_was_issued(asker):
    apply(home(), participant("SP2", "NMISP"), participant("SP3", "NMISP"))
    issued = [row("issued_nmis", nmi=SSP, participant_id=to, role="NMISP") for to in ("SP2", "SP3")]
    assert said(the_one_answer(issued, asker("NMISPCO", "", secondary_point()))).startswith(
        "REG-11"
    )


@pytest.mark.slow
def test_a_rejection_at_night_gives_no_party_a_hidden_fact(asker, api, gateway):
    apply(participant("NEWMC", "MC"), home())
    assert asker("NMISPCO", "", secondary_point(mc="NEWMC"))()["accepted"]
    apply(nmi(tni="NBBB", **HOUSEHOLD))
    set_clock("2026-11-07T09:00")
    request = ChangeRequest.objects.get(initiator="NMISPCO")
    for who in ("NMISPCO", "NEWMC"):
        text = api(who, f"change-requests/{request.pk}/").text
        assert "REG-7" in text and "NBBB" not in text


@pytest.mark.slow
def test_the_portals_checks_are_dry_runs_too(market):
    user = portal_user("NMISPCO")
    asked = secondary_point()
    form = asked["standing_data"] | {f"role_{role}": who for role, who in asked["roles"].items()}
    form |= {"new_meter-1-serial": "S1", "new_meter-1-install_type": "COMMS4"}
    form |= {"new_datastream-1-suffix": "E1", "new_datastream-1-type": "I"}
    pasted = requests.request(
        "2561",
        SSP,
        "2026-11-05",
        master=requests.new_point("SMALL", above=NEW),
        roles={"FRMP": "RETAILA", "RP": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"},
        streams=requests.new_stream(),
        meters=requests.new_meter(),
    )
    paste = {"message": messages.message("NMISPCO", pasted), "do": "Check"}

    def ask():
        pages = (
            press(open_form(user, "2561", SSP), "Review it", proposed_date="2026-11-05", **form),
            user.post("/portal/messages/new/", paste),
        )
        return [re.sub(r"time \S+ \S+", "", words(each)) for each in pages]

    typed, sent = the_one_answer([home(), home("RETAILB"), []], ask)
    assert "may yet be rejected" in typed and "The hub would accept it" in sent


@pytest.mark.slow
def test_a_verdict_on_meter_data_tells_a_stranger_nothing(gateway):
    apply(participant("OTHERMDP", "MDP"))
    stranger = gateway("OTHERMDP")
    readings = files.nem12(files.stream(nmi=NEW), files.day("1", on="20261102"))

    def with_readings():
        apply(home())
        load_files({"held.csv": files.nem12(files.stream(nmi=NEW), files.day("2", on="20261102"))})

    def ask():
        reply = stranger.send(messages.meter_data(readings), group="MTRD")
        return codes(reply), explanations(reply)

    assert the_one_answer([home(), with_readings, []], ask)[0] == [1932]


def test_a_notice_of_a_move_does_not_name_the_new_retailer(api):
    apply(home(), point(OTHER, premises_nmi=NEW, classification="SMALL"))
    api("RETAILA", "nodes/")
    winners = [role("FRMP", each, from_date="2026-11-04") for each in ("RETAILB", "RETAILC")]
    assert the_one_answer(
        winners, lambda: [each["message"] for each in api("RETAILA", "notices/").json()["results"]]
    )


def test_the_feed_and_the_snapshots_do_not_name_a_moved_points_new_retailer(api):
    apply(home(), point(OTHER, premises_nmi=NEW, classification="SMALL"))
    apply(participant("WINNER", "CUSTOMER"), role("FRMP", "WINNER", from_date="2026-11-04"))
    path = "snapshot/displaced_frmps.csv"
    assert b"WINNER" in api("NEMMCO", path).body and b"WINNER" not in api("RETAILA", path).body
    fed = api("RETAILA", "changes/").json()["results"]
    assert {each["table"] for each in fed if "WINNER" in str(each)} == {"participants"}
