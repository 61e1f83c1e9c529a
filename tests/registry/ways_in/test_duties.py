"""Every participant tries each row of duties.md, and only those whom it names succeed."""

import re
from datetime import date

import pytest

from msats.cats.api.serializers import Lodgement
from msats.cats.models import ChangeReason
from msats.cats.requests.lodgement import LodgementBatch
from msats.cats.requests.submitted_request import SubmittedRequest
from registry.core import clock
from registry.models import Participant
from registry.nmi import checksum
from registry.rules import RULES
from tests.registry.ways_in.steps import TOMORROW, new_point, transfer_to
from tests.support.changes import apply, participant, point, role
from tests.support.markets import BATTERY, FACTORY, SITE, holder
from tests.support.paths import ROOT

HOME, PLANT, CHILD, UNIT, SCHEDULED = (f"41030000{number}" for number in range(50, 55))
AT_HOME, SMALL_RESOURCE, BEHIND_SCHEDULED, NEW = (f"88010000{number}" for number in range(50, 54))
ABOVE = {BATTERY: FACTORY, AT_HOME: HOME, CHILD: SITE}
RETAILERS = {"RETAILA", "RETAILB", "RETAILC", "FLEXCO"}
GROUPS = {
    "nobody": set(),
    "the operator": {"NEMMCO"},
    "any retailer": RETAILERS,
    "any irp": {"FLEXCO"},
    "any drsp": {"DR", "RIVAL"},
    "any nmisp": {"NMISPCO", "RIVAL"},
    "any enm": {"EMBEDCO", "RIVAL"},
}


def as_drsp(who):
    return {"roles": {"DRSP": who}}


def stating(**columns):
    return {"standing_data": columns}


# For each clause, in the page's order: an NMI, and a request's content or how a sender makes it.
TRIALS = {
    "2.3.2(a)": [
        (FACTORY, stating(customer_class="RESIDENTIAL")),
        (FACTORY, stating(classification="SMALL")),
    ],
    "2.3.2(b)(1)": [(BATTERY, {"proposed_date": "2026-11-05"})],
    "2.3.3(a)": [(FACTORY, {"meters": [{"serial": "M0000005", "install_type": "MRAM"}]})],
    "2.3.4(a)": [(PLANT, {"roles": {"FRMP": "FLEXCO"}})],
    "2.3.4(a1)": [(SMALL_RESOURCE, transfer_to)],
    "2.3.4(b)": [(SITE, transfer_to)],
    "2.3.4(b1)": [(BATTERY, transfer_to), (BATTERY, {})],
    "2.3.4(b2)": [(AT_HOME, transfer_to)],
    "2.3.4(b3)": [(BEHIND_SCHEDULED, transfer_to)],
    "2.3.4(c)(1)": [(PLANT, transfer_to)],
    "2.3.6(a), (b)(1)": [(SITE, as_drsp)],
    "2.3.6(k), (l)": [(UNIT, {"proposed_date": "2026-11-05"})],
    "2.3.6(m)": [(HOME, as_drsp)],
    "7.2.6(a)": [(NEW, new_point(premises_nmi=SITE))],
    "7.2.6(a)(3)": [(NEW, new_point(None, premises_nmi=SITE))],
    "7.2.6(b)": [(NEW, new_point(premises_nmi=SCHEDULED))],
    "7.2.6(c)": [(NEW, new_point(premises_nmi=SITE, measures_other_supply="Y"))],
    "7.2.6(d)": [
        (BATTERY, {"roles": {"NMISP": "RIVAL"}}),
        (BATTERY, lambda who: {"roles": {"NMISP": who}}),
    ],
    "7.5A.1": [(NEW, new_point(parent_nmi=SITE))],
    "7.5A.2(a)": [(CHILD, stating(locality="ELSEWHERE"))],
    "7.5A.3": [(BATTERY, stating(locality="ELSEWHERE"))],
    "7.15.5(c)(1) to (5)": [(SITE, None)],
    "7.15.5(c)(6)": [(CHILD, None)],
    "7.15.5(c)(7)": [(BATTERY, None)],
    "7.15.5(c)(8)": [(BATTERY, None)],
    "7.15.5(e)": [(SITE, None)],
}
# The paragraphs of each clause in the Rules, less those that have been deleted.
PARAGRAPHS = {
    "2.3.2": "a b",
    "2.3.3": "a b",
    "2.3.4": "a a1 b b1 b2 b3 c d e f g i",
    "2.3.6": "a b c d e f g h j k l m",
    "7.2.6": "a b c d e",
    "7.5A.1": "",
    "7.5A.2": "a b",
    "7.5A.3": "",
    "7.15.5": "a b c c1 d e",
}


def rows():
    lines = re.findall(
        r"^\| (\d.*) \|$", (ROOT / "docs/reference/registry/duties.md").read_text(), re.MULTILINE
    )
    return [[cell.strip() for cell in line.split("|")] for line in lines]


def named(who, nmi):
    """The participants that a row's words stand for."""
    found = set()
    for words in who.lower().split("; "):
        if words == "any other retailer":
            found |= RETAILERS - {holder(nmi, TOMORROW)}
        elif words in GROUPS:
            found |= GROUPS[words]
        else:
            at = nmi if words.startswith("the point's ") else ABOVE[nmi]
            found.add(holder(at, TOMORROW, words.split()[-1].upper()))
    return found


@pytest.fixture
def everyone(market):
    untraded = {"roles": {"FRMP": None}}
    apply(
        participant("DR", "DRSP"),
        participant("RIVAL", "DRSP NMISP ENM MC MP MDP"),
        point(HOME, classification="SMALL"),
        point(PLANT, classification="GENERATR", roles={"FRMP": "GENCO"}),
        point(CHILD, parent_nmi=SITE, roles={"FRMP": "RETAILC"}),
        point(UNIT) + role("DRSP", "DR", UNIT),
        point(SCHEDULED),
        point(AT_HOME, premises_nmi=HOME, classification="SMALL", **untraded),
        point(SMALL_RESOURCE, premises_nmi=FACTORY, small_resource="Y", **untraded),
        point(BEHIND_SCHEDULED, premises_nmi=SCHEDULED, **untraded),
    )
    apply(point(SCHEDULED, scheduled="Y", from_date="2026-11-03"))
    held = Participant.objects.as_at(None).on(date(2026, 11, 5))
    return ["NEMMCO", *held.values_list("participant_id", flat=True)]


def judged(senders, code, nmi, content):
    """Each sender's verdict and first reason, by the checks that every lodged request meets."""
    now, requests = clock.now(), {}
    for sender in senders:
        body = {"code": code, "nmi": nmi, "checksum": checksum(nmi), "proposed_date": TOMORROW}
        lodgement = Lodgement(data=body | (content(sender) if callable(content) else content))
        lodgement.is_valid(raise_exception=True)
        requests[sender] = SubmittedRequest.of(lodgement.submission(), sender, now)
    batch = LodgementBatch(now, list(requests.values()))
    faults = {sender: batch.faults(each) for sender, each in requests.items()}
    return {who: (not each, each[0].explanation if each else "") for who, each in faults.items()}


@pytest.mark.slow
def test_only_those_whom_a_row_names_succeed(api, everyone):
    """NER 2.3.2, 2.3.3, 2.3.4, 7.2.6, 7.5A.1, 7.5A.2, 7.5A.3 and 7.15.5."""
    trials, wrong = {clause: list(each) for clause, each in TRIALS.items()}, []
    for clause, _, who, carrier in rows():
        if not who:
            continue
        way, (nmi, content) = carrier.split("`")[1], trials[clause].pop(0)
        if way.isdigit():
            answers = judged(everyone, way, nmi, content)
        else:
            days = {"from_date": "2026-11-02", "to_date": "2026-11-02"}
            query = days if "meter" in way else {"checksum": checksum(nmi)} if "disc" in way else {}
            path = way.format(nmi=nmi)
            answers = {each: (api(each, path, **query).status_code == 200, "") for each in everyone}
        succeeded = {sender for sender, (accepted, _) in answers.items() if accepted}
        if succeeded != named(who, nmi):
            wrong.append((clause, sorted(succeeded ^ named(who, nmi))))
        elif not succeeded:
            # It is refused for the reason that the page gives, and not for a slip in the trial.
            first, *_, last = [int(n) for n in re.findall(r"-(\d+)", carrier)] * 2
            kind = re.search(r"(REG|SSP|WDR)-", carrier)[0]
            keys = {f"{kind}{n} " for n in (first, *range(first, last + 1))}
            assert any(said.startswith(tuple(keys)) for _, said in answers.values()), clause
    assert wrong == []
    assert not any(trials.values())


def test_each_paragraph_has_a_row_and_what_a_row_names_exists(db):
    covered, shipped = set(), set(ChangeReason.objects.values_list("code", flat=True))
    for clause, _, who, carrier in rows():
        number = clause.partition("(")[0]
        covered |= {(number, each) for each in re.findall(r"\(([a-z]\d?)\)", clause) or [""]}
        assert bool(who) != carrier.startswith("None"), clause
        assert set(re.findall(r"`(\d{4})`", carrier)) <= shipped
        assert set(re.findall(r"(?:REG|SSP|WDR)-\d+", carrier)) <= set(RULES)
    assert covered == {
        (number, each) for number, letters in PARAGRAPHS.items() for each in letters.split() or [""]
    }
