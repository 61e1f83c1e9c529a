"""Each registry rule, against the worked example."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from django.db import connection

from registry.changes import operations
from registry.core.errors import Refused
from registry.models import Change
from registry.rules import RULES
from tests.registry.ways_in import test_spared_rules
from tests.support.changes import (
    NEW,
    OTHER,
    apply,
    meter,
    nmi,
    participant,
    point,
    registration,
    role,
    row,
)
from tests.support.markets import BATTERY, BULK, FACTORY, SITE, WORKED_EXAMPLE, load
from tests.support.paths import ROOT

LATER = "2026-12-01"


def ssp(install_type="COMMS4", premises=None, **columns):
    """A secondary settlement point, at a new premises that `premises` describes."""
    return point(OTHER, **premises or {}) + point(NEW, install_type, premises_nmi=OTHER, **columns)


def child(jurisdiction, parents_meter, own_meter, frmp="RETAILB"):
    return point(OTHER, parents_meter, jurisdiction=jurisdiction) + point(
        NEW, own_meter, jurisdiction=jurisdiction, parent_nmi=OTHER, roles={"FRMP": frmp}
    )


def exchange(old, new, jurisdiction="NSW", gap_until=LATER, **columns):
    return (
        point(NEW, None, jurisdiction=jurisdiction)
        + meter(old, to_date="2026-11-30")
        + meter(new, serial="M2", from_date=gap_until, **columns)
    )


SMALL, UNTRADED = {"classification": "SMALL"}, {"FRMP": None}
BOTH = participant("BOTH", "CUSTOMER MC")
RANGE = row("nmi_ranges", participant_id="WIRESCO", first_nmi="4103000000", last_nmi=OTHER)
OPERATORS = row(
    "nmi_ranges", participant_id="NEMMCO", first_nmi="8801000000", last_nmi="8801999999"
)

# The key, a change that breaks it, and the nearest change that does not.
CASES = [
    ("REG-1", point(status="D", roles=UNTRADED), point(status="G", roles=UNTRADED)),
    ("REG-1", role("FRMP", "RETAILA", BULK), role("LR", "RETAILA", BULK)),
    (
        "REG-1",
        role("FRMP", "RETAILA", SITE, to_date="2026-11-01", removed="Y"),
        role("FRMP", "FLEXCO", BATTERY, removed="Y"),
    ),
    ("REG-2", role("FRMP", "NOBODY", SITE), role("FRMP", "FLEXCO", SITE)),
    ("REG-2", role("MDP", "RETAILA", SITE), role("MPC", "METERMDP", SITE)),
    ("REG-2", participant("WIRESCO", "MC"), participant("WIRESCO", "TNSP")),
    (
        "REG-2",
        registration("RETAILC", "CUSTOMER", "SUSPENDED") + role("FRMP", "RETAILC", SITE),
        registration("RETAILA", "CUSTOMER", "SUSPENDED"),
    ),
    (
        "REG-3",
        BOTH + role("MC", "BOTH", SITE),
        BOTH + point(classification="WHOLESAL", roles={"MC": "BOTH"}),
    ),
    (
        "REG-3",
        participant("BOTH", "IRP MC") + point(roles={"MC": "BOTH", "FRMP": "BOTH"}),
        participant("BOTH", "IRP MC")
        + point(classification="DIRS", roles={"MC": "BOTH", "FRMP": "BOTH"}),
    ),
    (
        "REG-4",
        participant("METERMP", "MP", meter_types="COMMS3"),
        participant("METERMP", "MP", meter_types="2 COMMS3"),
    ),
    ("REG-5", point(roles={"LNSP": None}), point(roles={"LNSP": None}, status="D")),
    ("REG-5", point(roles={"MPB": None}), point(NEW, "UMCP", roles={"MPB": None})),
    (
        "REG-6",
        registration("RETAILB", "CUSTOMER", "CEASED"),
        registration("RETAILB", "CUSTOMER", "CEASED") + role("FRMP", "RETAILC", FACTORY),
    ),
    (
        "REG-6",
        participant("GONE", "CUSTOMER", to_date=LATER) + point(roles={"FRMP": "GONE"}),
        participant("GONE", "CUSTOMER", to_date=LATER)
        + point(roles={"FRMP": "GONE"}, to_date=LATER)
        + nmi(status="X", from_date="2026-12-02"),
    ),
    ("REG-7", point(tni="NONE"), point(tni="NBBB")),
    (
        "REG-7",
        row("loss_factors", dlf_code="LV01", dlf="1", removed="Y"),
        row("loss_factors", dlf_code="LV01", dlf="1"),
    ),
    (
        "REG-7",
        point(classification="XBOUNDRY", roles=UNTRADED),
        point(classification="XBOUNDRY", roles=UNTRADED, tni2="NBBB"),
    ),
    ("REG-7", point(parent_nmi=SITE, tni="NBBB"), point(parent_nmi=SITE, dlf_code="UNIT")),
    ("REG-7", point(premises_nmi=SITE, dlf_code="UNIT"), point(premises_nmi=SITE)),
    ("REG-7", nmi(BATTERY, from_date=LATER, tni="NBBB"), nmi(FACTORY, from_date=LATER, tni="NBBB")),
    ("REG-7", nmi(BATTERY, jurisdiction="VIC"), nmi(FACTORY, jurisdiction="VIC")),
    ("REG-7", nmi(BATTERY, classification="WHOLESAL"), nmi(BATTERY, classification="DIRS")),
    ("REG-8", point(parent_nmi=OTHER), point(parent_nmi=SITE)),
    ("REG-8", point(parent_nmi=BATTERY), point(parent_nmi=FACTORY)),
    ("REG-8", point(parent_nmi=BULK), point(parent_nmi=SITE)),
    (
        "REG-8",
        point(parent_nmi=OTHER) + point(OTHER, parent_nmi=NEW),
        point(parent_nmi=OTHER) + point(OTHER, parent_nmi=SITE),
    ),
    (
        "REG-8",
        nmi(parent_nmi=SITE, status="N"),
        nmi(parent_nmi=SITE, status="N") + role("ENM", "EMBEDCO"),
    ),
    ("REG-8", child("ACT", "COMMS4", "COMMS4"), child("VIC", "COMMS4", "BASIC")),
    ("REG-8", child("SA", "BASIC", "COMMS4"), child("SA", "BASIC", "COMMS4", "RETAILA")),
    ("REG-8", child("NSW", "COMMS3", "BASIC"), child("NSW", "BASIC", "BASIC")),
    ("REG-9", exchange("COMMS4D", "MRIM"), exchange("COMMS4D", "MRIM", interval_minutes="5")),
    ("REG-9", exchange("MRIM", "BASIC", "QLD"), exchange("MRIM", "BASIC", "VIC")),
    (
        "REG-9",
        exchange("MRIM", "BASIC", "SA", "2026-12-05"),
        exchange("MRIM", "BASIC", "SA", "2026-12-05")
        + row(
            "exemptions",
            nmi=NEW,
            rule="REG-9",
            to_date="2026-12-05",
            reason="The Minister approved",
        ),
    ),
    (
        "REG-10",
        participant("DR", "DRSP") + role("DRSP", "DR", FACTORY),
        participant("DR", "DRSP") + role("DRSP", "DR", SITE),
    ),
    ("REG-11", RANGE + point(NEW), RANGE + point(OTHER)),
    (
        "REG-11",
        OPERATORS + point(premises_nmi=SITE),
        OPERATORS + point("8801000099", premises_nmi=SITE),
    ),
    ("SSP-1", point(premises_nmi=OTHER), point(premises_nmi=SITE)),
    ("SSP-1", point(premises_nmi=BATTERY), ssp(premises={"parent_nmi": SITE})),
    ("SSP-1", ssp(premises={"status": "G"}), ssp(premises={"status": "D"})),
    ("SSP-2", ssp(premises={"scheduled": "Y"}), ssp(premises={"scheduled": "N"})),
    ("SSP-2", ssp(premises={"scheduled": "Y"}, roles=UNTRADED), ssp(roles=UNTRADED)),
    ("SSP-3", ssp(premises={"saps": "Y"}), ssp(premises={"saps": "N"})),
    ("SSP-4", ssp(premises={"install_type": "MRAM"}), ssp(premises={"install_type": "COMMS9"})),
    ("SSP-5", ssp(premises={"classification": "SAMPLE", "roles": UNTRADED}), ssp()),
    ("SSP-6", ssp("MRIM"), ssp("COMMS8A")),
    ("SSP-6", ssp("COMMS8A", SMALL), ssp("COMMS4D", SMALL)),
    (
        "SSP-6",
        ssp("COMMS3", {"customer_class": "RESIDENTIAL"}),
        ssp("COMMS3", {"customer_class": "BUSINESS"}),
    ),
    ("SSP-6", ssp(None), ssp(None, status="G")),
    (
        "SSP-6",
        meter("MRAM", BATTERY, "M0000006", from_date=LATER),
        meter("COMMS4", BATTERY, "M0000006", from_date=LATER),
    ),
    ("SSP-7", ssp(measures_other_supply="Y"), ssp(measures_other_supply="N")),
    ("SSP-8", ssp("COMMS8B"), ssp("COMMS8B", SMALL)),
    ("SSP-8", point(NEW, "COMMS8B", **SMALL), point(NEW, "COMMS8A")),
    (
        "SSP-9",
        ssp(status="D", roles={"NMISP": None}),
        ssp(status="D", roles={"NMISP": None, **UNTRADED}),
    ),
    (
        "SSP-9",
        registration("NMISPCO", "NMISP", "SUSPENDED", from_date=LATER)
        + role("FRMP", "RETAILC", BATTERY, from_date=LATER),
        registration("NMISPCO", "NMISP", "WARNED", from_date=LATER)
        + role("FRMP", "RETAILC", BATTERY, from_date=LATER),
    ),
    ("SSP-10", ssp(premises=SMALL, roles={"FRMP": "FLEXCO"}), ssp(premises=SMALL)),
    (
        "SSP-10",
        nmi(FACTORY, from_date=LATER, **SMALL)
        + role("FRMP", "RETAILC", BATTERY, from_date=LATER)
        + meter("COMMS4", BATTERY, "M0000006"),
        nmi(FACTORY, from_date=LATER, **SMALL),
    ),
    ("SSP-11", role("FRMP", "GENCO", BATTERY), role("FRMP", "RETAILC", BATTERY)),
    (
        "SSP-11",
        participant("BOTH", "CUSTOMER GENERATOR")
        + registration("BOTH", "CUSTOMER", "SUSPENDED")
        + role("FRMP", "BOTH", BATTERY),
        participant("BOTH", "CUSTOMER GENERATOR")
        + registration("BOTH", "CUSTOMER", "SUSPENDED", from_date=LATER)
        + role("FRMP", "BOTH", BATTERY),
    ),
    ("SSP-11", ssp(small_resource="Y"), ssp(small_resource="Y", roles={"FRMP": "FLEXCO"})),
    (
        "SSP-11",
        ssp(
            premises={**SMALL, "roles": {"FRMP": "FLEXCO"}},
            classification="NREG",
            roles={"FRMP": "FLEXCO"},
        ),
        ssp(premises={**SMALL, "roles": {"FRMP": "FLEXCO"}}, roles={"FRMP": "FLEXCO"}),
    ),
    ("SSP-12", point(premises_nmi=SITE, from_date="2026-10-31"), point(premises_nmi=SITE)),
    ("SSP-12", point(NEW, "COMMS8A", from_date="2026-10-31"), point(NEW, "COMMS8A")),
    (
        "SSP-12",
        point(NEW, "COMMS9", from_date="2026-05-30"),
        point(NEW, "COMMS9", from_date="2026-05-31"),
    ),
]


@pytest.mark.parametrize(("key", "breaks", "passes"), CASES, ids=[case[0] for case in CASES])
def test_rule(market, key, breaks, passes):
    """REG-1 to REG-6 hold us to NER 2.1A.3, 2.1B, 2.4A, S7.2.2, S7.3.2, 7.3.2 and 2.10.1. REG-11
    holds us to NER 7.8.2, and the SSP rules to NER 7.2.6 and 7.8.3.
    """
    changes = Change.objects.count()
    with pytest.raises(Refused) as refusal:
        apply(breaks)
    assert {problem.message.split()[0] for problem in refusal.value.problems} == {key}
    assert all(".csv, line " in problem.where for problem in refusal.value.problems)
    assert Change.objects.count() == changes
    apply(passes)
    assert Change.objects.count() == changes + 1


@pytest.mark.parametrize(
    "change",
    [
        meter("COMMS4", from_date=LATER, to_date="2026-12-31"),
        meter("COMMS4", serial="M2", from_date=LATER, to_date="2026-12-31"),
        meter("COMMS4", serial="M0", from_date="2026-10-01", to_date="2026-10-31"),
        meter("COMMS4", serial="M0", from_date="2026-10-01", to_date="2026-10-15"),
    ],
)
def test_a_finer_meter_put_before_a_coarser_one_is_a_reversion(market, change):
    apply(point(NEW, None, from_date="2026-10-01"), meter("BASIC"))
    with pytest.raises(Refused, match="REG-9"):
        apply(change)


@pytest.mark.parametrize("revived_first", [False, True])
def test_a_point_that_comes_back_from_extinction_is_judged_like_a_new_one(market, revived_first):
    apply(nmi(BATTERY, from_date=LATER, status="X"))
    unfit = meter("MRAM", BATTERY, "M0000006", from_date="2026-12-10")
    revival = nmi(BATTERY, from_date="2027-01-01")
    apply(revival if revived_first else unfit)
    with pytest.raises(Refused, match=r"SSP-6 .* on 2027-01-01"):
        apply(unfit if revived_first else revival)


def test_every_rule_has_a_case_and_a_line_in_the_manual():
    wanted = {f"REG-{n}" for n in range(1, 20)} | {f"SSP-{n}" for n in range(1, 14)}
    wanted |= {f"WDR-{n}" for n in range(1, 5)}
    cases = [*CASES, *test_spared_rules.CASES, *test_spared_rules.WARNED]
    assert set(RULES) == {case[0] for case in cases} == wanted
    manual = (ROOT / "docs/reference/registry/registry.md").read_text()
    listed = dict(re.findall(r"^\| ((?:REG|SSP|WDR)-\d+) \| (.+?) \|", manual, re.MULTILINE))
    assert listed == {key: rule.clause for key, rule in RULES.items()}


def test_a_refusal_names_the_line_the_key_the_clause_the_remedy_and_the_day(market):
    with pytest.raises(Refused) as refusal:
        apply(ssp(premises={"install_type": "BASIC"}))
    assert str(refusal.value).endswith(
        f"/nmis.csv, line 2: SSP-4 (NER 7.2.6(b)(3)): premises {OTHER} has a type 6 meter; "
        f"it needs type 1, 2, 3, 4, 8A or 9 (NMI {NEW} on 2026-11-01)"
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (meter("COMMS4"), f"NMI {NEW} is not in the registry"),
        (row("registers", nmi=SITE, serial="NONE", register_id="1"), "has no meter NONE"),
        (
            role("FRMP", "NOBODY", BATTERY, from_date="2026-01-01", to_date="2026-10-31"),
            "NOBODY is not a participant",
        ),
        (
            row("consents", nmi=SITE, participant_id="NOBODY", reference="x"),
            "NOBODY is not a participant",
        ),
        (nmi(SITE, removed="Y"), "cannot be removed"),
        (participant("NEMMCO", "MC"), "the operator's own ID"),
        (registration("NOBODY", "MC", "APPLIED"), "NOBODY is not a participant"),
        (
            row("nmi_ranges", participant_id="WIRESCO", first_nmi=NEW, last_nmi=OTHER),
            "before it starts",
        ),
        (row("calendar", jurisdiction="ALL", business_day="N"), "at most 31 days"),
        (row("exemptions", nmi=SITE, rule="REG-9", reason="x"), "needs a to_date"),
    ],
)
def test_a_row_that_makes_no_sense_is_refused(market, rows, message):
    with pytest.raises(Refused, match=f"line 2: .*{message}"):
        apply(rows)


def test_a_row_outside_its_nmis_days_is_judged_once_the_nmi_reaches_it(market):
    apply(point(to_date="2026-11-30"))
    _, (warning,) = apply(meter("COMMS8B", from_date=LATER))
    assert f"NMI {NEW} exists on none of this row's days" in warning
    apply(nmi(status="D", to_date="2026-11-30"))
    with pytest.raises(Refused, match="SSP-8"):
        apply(nmi(from_date=LATER))


def test_two_concurrent_changes_cannot_together_break_a_rule(
    transactional_db, monkeypatch, tmp_path
):
    """Each is sound alone. Each dawdles after its checks, so without the lock both would commit."""
    load(*WORKED_EXAMPLE.glob("*.csv"))
    (tmp_path / "participants.csv").write_text("participant_id,name,categories\nRETAILC,C,TRADER")
    (tmp_path / "roles.csv").write_text(
        f"nmi,role,participant_id,from_date,to_date\n{SITE},FRMP,RETAILC,{LATER},"
    )
    both_checked, commit = threading.Barrier(2), operations.commit

    def dawdle(**arguments):
        with suppress(threading.BrokenBarrierError):
            both_checked.wait(1)
        commit(**arguments)

    def attempt(path):
        try:
            load(path)
        except Refused as refusal:
            return "REG-2" in str(refusal) and "refused"
        finally:
            connection.close()
        return "stored"

    monkeypatch.setattr(operations, "commit", dawdle)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(attempt, tmp_path.iterdir())) == ["refused", "stored"]
