"""Each registry rule, against the worked example."""

from datetime import date

import pytest

from registry.models import Change, Nmi
from registry.problems import Refused
from registry.rules import RULES
from tests.support.markets import BATTERY, BULK, FACTORY, SITE, holder, load_rows

NEW = "4103000099"


def point(
    nmi=NEW, kind="LARGE", status="G", tni="NAAA", tni2="", dlf="LV01", parent="", premises=""
):
    return f"{nmi},2026-11-01,,NSW,{kind},{status},{tni},{tni2},{dlf},{parent},{premises}"


def role(name, participant, nmi=NEW, dates="2026-11-01,"):
    return f"{nmi},{name},{participant},{dates}"


SMALL_FACTORY = point(FACTORY, "SMALL", "A")

# The key, a change that breaks it, and the nearest change that does not.
CASES = [
    ("REG-1", {"nmis": point(status="D")}, {"nmis": point(status="G")}),
    ("REG-1", {"roles": role("FRMP", "RETAILA", BULK)}, {"roles": role("LR", "RETAILA", BULK)}),
    ("REG-2", {"roles": role("FRMP", "NOBODY", SITE)}, {"roles": role("FRMP", "GENCO", SITE)}),
    ("REG-2", {"roles": role("MDP", "RETAILA", SITE)}, {"roles": role("MPC", "METERMDP", SITE)}),
    (
        "REG-2",
        {"participants": "RETAILA,A,TRADER,2026-01-01,2026-01-01,"},
        {"participants": "RETAILA,A,IRP,2026-01-01,2026-01-01,"},
    ),
    (
        "REG-2",
        {"participants": "RETAILC,C,CUSTOMER,,,CUSTOMER", "roles": role("FRMP", "RETAILC", SITE)},
        {"participants": "RETAILA,A,CUSTOMER,2026-01-01,,CUSTOMER"},
    ),
    ("REG-7", {"nmis": point(tni="NONE")}, {"nmis": point(tni="NBBB")}),
    (
        "REG-7",
        {"nmis": point(dlf="TEMP"), "loss_factors": "TEMP,2026-01-01,2027-06-30,1.1"},
        {"nmis": point(dlf="TEMP"), "loss_factors": "TEMP,2026-01-01,,1.1"},
    ),
    ("REG-7", {"nmis": point(kind="XBOUNDRY")}, {"nmis": point(kind="XBOUNDRY", tni2="NBBB")}),
    ("REG-7", {"nmis": point(parent=SITE, tni="NBBB")}, {"nmis": point(parent=SITE, dlf="UNIT")}),
    ("REG-7", {"nmis": point(premises=SITE, dlf="UNIT")}, {"nmis": point(premises=SITE)}),
    ("REG-8", {"nmis": point(parent="4103000098")}, {"nmis": point(parent=SITE)}),
    (
        "REG-8",
        {"nmis": [point(parent="4103000098"), point("4103000098", parent=NEW)]},
        {"nmis": [point(parent="4103000098"), point("4103000098", parent=SITE)]},
    ),
    (
        "REG-8",
        {"nmis": point(status="A", parent=SITE), "roles": role("FRMP", "RETAILA")},
        {"nmis": point(status="N", parent=SITE)},
    ),
    ("SSP-1", {"nmis": point(premises=BATTERY)}, {"nmis": point(premises=FACTORY)}),
    ("SSP-1", {"nmis": point(premises=BULK, dlf="UNIT")}, {"nmis": point(premises=SITE)}),
    (
        "SSP-9",
        {"nmis": point(premises=SITE), "roles": role("FRMP", "FLEXCO")},
        {"nmis": point(premises=SITE), "roles": [role("FRMP", "FLEXCO"), role("NMISP", "NMISPCO")]},
    ),
    (
        "SSP-10",
        {"nmis": SMALL_FACTORY},
        {"nmis": SMALL_FACTORY, "roles": role("FRMP", "RETAILB", BATTERY)},
    ),
    (
        "SSP-11",
        {"roles": role("FRMP", "GENCO", BATTERY)},
        {"roles": role("FRMP", "RETAILC", BATTERY)},
    ),
]


@pytest.mark.parametrize(("key", "breaks", "passes"), CASES, ids=[case[0] for case in CASES])
def test_rule(market, key, breaks, passes):
    changes = Change.objects.count()
    with pytest.raises(Refused) as refusal:
        load_rows(**breaks)
    assert {problem.message.split()[0] for problem in refusal.value.problems} == {key}
    assert all(".csv, line " in problem.where for problem in refusal.value.problems)
    assert Change.objects.count() == changes
    load_rows(**passes)
    assert Change.objects.count() == changes + 1


def test_every_rule_has_a_case():
    assert {rule.key for rule in RULES} == {case[0] for case in CASES}


def test_a_refusal_names_the_line_the_key_the_clause_the_day_and_the_remedy(market):
    with pytest.raises(Refused) as refusal:
        load_rows(roles=[role("LR", "RETAILA", SITE), role("MDP", "RETAILA", SITE, "2026-02-03,")])
    assert str(refusal.value) == (
        "roles.csv, line 3: REG-2 (NER 2.1B, 7.4): on 2026-02-03 NMI 4103000004 has RETAILA as "
        "MDP, which is not registered for that role; it needs to be registered as MDP"
    )


def test_a_row_for_an_unknown_nmi_is_refused(market):
    with pytest.raises(Refused, match=f"meters.csv, line 2: NMI {NEW} is not in the registry"):
        load_rows(meters=f"{NEW},M1,2026-01-01,,COMMS4")


def test_points_behind_follow_the_tni_and_secondary_points_the_dlf_code(market):
    load_rows(nmis=[point(parent=FACTORY), point("4103000098", premises=NEW)])
    load_rows(nmis=f"{FACTORY},2026-11-10,,NSW,LARGE,A,NBBB,,UNIT,,")

    def codes(nmi, day):
        rows = Nmi.objects.as_at(None).on(date(2026, 11, day))
        return rows.values_list("tni", "dlf_code").get(nmi=nmi)

    assert codes(BATTERY, 9) == ("NAAA", "LV01")
    assert codes(BATTERY, 10) == ("NBBB", "UNIT")
    assert codes(NEW, 10) == codes("4103000098", 10) == ("NBBB", "LV01")


@pytest.mark.parametrize(("kind", "expected"), [("SMALL", "RETAILC"), ("LARGE", "RETAILB")])
def test_a_secondary_point_moves_only_with_a_small_customers_premises(market, kind, expected):
    load_rows(nmis=point(FACTORY, kind, "A"), roles=role("FRMP", "RETAILB", BATTERY))
    load_rows(roles=role("FRMP", "RETAILC", FACTORY, "2026-11-10,"))
    assert [holder(BATTERY, day) for day in ("2026-11-09", "2026-11-10")] == ["RETAILB", expected]
