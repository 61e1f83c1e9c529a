"""What a shadow takes, in what forms, and what it refuses."""

import random
from decimal import Decimal

import pytest

from msats.shadow import ownership
from msats.shadow.models import BilledDay, MsatsRow
from registry.core.errors import Refused
from registry.models import Change, Finding, Nmi, Node, Role
from tests.support import aemo_files as aemo
from tests.support import files, shadows
from tests.support.aemo_files import DAY, HOME, OWNER, SHOP
from tests.support.markets import WORKED_EXAMPLE, holder, load, load_files
from tests.support.shadows import check_the_day

pytestmark = pytest.mark.usefixtures("shadow")


def in_a_message(readings, to=OWNER):
    payload = f"<MeterDataNotification><CSVIntervalData>{readings}</CSVIntervalData></MeterDataNotification>"
    return aemo.message(payload, to)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_files_load_one_at_a_time_in_any_order(seed):
    named = list(aemo.book().items())
    random.Random(seed).shuffle(named)
    for name, text in named:
        load_files({name: text})
    assert shadows.reconcile(DAY).agrees


def test_a_second_load_changes_nothing():
    book = aemo.book(rm17=aemo.rm17({SHOP: 10}), profile=aemo.rm20("NSLP", 5))
    load_files(book)
    changes = Change.objects.count()
    assert load_files(book) == ([], [])
    assert Change.objects.count() == changes


def test_zips_nest_and_what_is_not_ours_is_named_and_passed_over(tmp_path):
    book = aemo.book(
        readings=aemo.zipped({"m.xml": in_a_message(aemo.readings({SHOP: "10", HOME: "2"}))})
    )
    (inbox := tmp_path / "2026" / "week 46").mkdir(parents=True)
    (inbox / "all.zip").write_bytes(aemo.zipped({"inner/again.zip": aemo.zipped(book)}))
    (inbox / "minutes.txt").write_text("Ask about the bill")
    (inbox / "ack.xml").write_text(aemo.message("<NMIDiscoveryResponse/>"))
    _, warnings = load(tmp_path)
    assert [each.split(":")[0].rpartition("/")[2] for each in warnings] == [
        "minutes.txt",
        "ack.xml",
    ]
    assert shadows.reconcile(DAY).agrees


def test_a_header_that_we_have_not_seen_is_read_by_position():
    assert check_the_day(ufe=aemo.rm43(header="CASE,RUN,AREA,DATE,CREATED,KIND")).agrees


def test_the_highest_case_of_ufe_factors_wins():
    load_files({"revised.csv": aemo.rm43(case=7200)})
    assert check_the_day(ufe=aemo.rm43(0.5)).agrees


def test_ufe_factors_come_from_an_areas_energy():
    columns = "SETTLEMENTDATE,SETTLEMENTRUNNO,LOCALAREAID,PERIODID,UFE,ADMELA,LASTCHANGED"
    rows = [f"{aemo.MIDNIGHT},1,NORTH,{n},-3,-150,{aemo.MIDNIGHT}" for n in range(1, 289)]
    assert check_the_day(ufe=aemo.mms("SETTLEMENTS,LOCALAREAENERGY,1", columns, rows)).agrees


def test_an_mms_table_loads_as_a_database_would_export_it():
    lines = [line.split(",", 4)[4] for line in aemo.bill().splitlines()[1:-1]]
    assert check_the_day(bill="\n".join(lines).lower().replace("retailb", OWNER)).agrees


@pytest.mark.parametrize("order", [1, -1])
def test_a_tlf_holds_until_the_next_and_its_highest_version_wins(order):
    rows = [
        "0.91,2025/07/01 00:00:00,1,NAAA,NSW1,",
        "0.92,2026/07/01 00:00:00,2,NAAA,NSW1,",
        "0.93,2026/07/01 00:00:00,10,NAAA,NSW1,0.9",
    ]
    for each in rows[::order]:
        load_files({"tlf.csv": aemo.tlfs(each)})
    stored = Node.objects.as_at(None).order_by("from_date")
    assert [(str(n.to_date), n.tlf, n.tlf_sent_out) for n in stored] == [
        ("2026-06-30", Decimal("0.91"), None),
        ("9999-12-31", Decimal("0.93"), Decimal("0.9")),
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_a_lost_site_is_lost_whichever_snapshot_is_loaded_first(order):
    ended = aemo.role(SHOP, last="2026-11-07", made="2026-11-10")
    for text in [aemo.snapshot(*aemo.point(SHOP)), aemo.snapshot(ended)][::order]:
        load_files({"snapshot.xml": text})
    assert (holder(SHOP, "2026-11-07"), holder(SHOP, DAY)) == (OWNER, None)
    assert not Finding.objects.exists()


@pytest.mark.parametrize("order", [1, -1])
def test_a_retired_row_is_not_believed(order):
    retired = aemo.role(SHOP, retired="2026-11-10")
    for text in [aemo.snapshot(*aemo.point(SHOP)), aemo.snapshot(retired)][::order]:
        load_files({"snapshot.xml": text})
    assert holder(SHOP, DAY) is None


def test_the_wires_names_become_the_registrys():
    child, secondary = "4103000006", "4103000007"
    rows = [
        *aemo.point(child, ChildEmbeddedNetworkIdentifier="TOWER"),
        *aemo.point(secondary, ChildEmbeddedNetworkIdentifier=HOME),
        *aemo.point(HOME),
    ]
    load_files({"first.xml": aemo.snapshot(*rows)})
    load_files(
        {"later.xml": aemo.snapshot(*aemo.point(SHOP, ParentEmbeddedNetworkIdentifier="TOWER"))}
    )
    links = Nmi.objects.as_at(None).values_list("nmi", "parent_nmi", "premises_nmi")
    assert set(links) == {(SHOP, "", ""), (HOME, "", ""), (child, SHOP, ""), (secondary, "", HOME)}
    networks = Role.objects.as_at(None).filter(participant_id="WIRESCO")
    assert dict(networks.values_list("nmi", "role")) == {
        SHOP: "LNSP",
        HOME: "LNSP",
        child: "ENM",
        secondary: "NMISP",
    }
    assert holder(SHOP, DAY, "MC") == "METERMC"


def test_a_point_whose_premises_is_anothers_counts_as_supplied():
    secondary = aemo.point(HOME, "HOME", ChildEmbeddedNetworkIdentifier="4103000099")
    assert check_the_day(snapshot=aemo.snapshot(*aemo.point(SHOP), *secondary)).agrees
    assert not Finding.objects.exists()


def test_a_row_that_breaks_a_rule_is_stored_and_raises_a_finding_until_it_is_mended():
    rows = aemo.point(SHOP)
    (mdp,) = (each for each in rows if ">MDP<" in each)
    rows.remove(mdp)
    assert check_the_day(snapshot=aemo.snapshot(*rows, *aemo.point(HOME, "HOME"))).agrees
    (finding,) = Finding.objects.all()
    assert (finding.nmi, finding.cleared_date) == (SHOP, None)
    assert "MDP" in finding.detail
    load_files({"later.xml": aemo.snapshot(mdp)})
    assert Finding.objects.get().cleared_date


_SNAPSHOT = aemo.snapshot(*aemo.point(SHOP))
_READINGS = aemo.readings({SHOP: "10"})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (_SNAPSHOT[:-200], "bad.dat, line 13: not well-formed XML"),
        (_SNAPSHOT.replace("2026-01-01T00:00", "2026-13-01T00:00"), "line 6: FromDate is '2026-13"),
        (_SNAPSHOT.replace(">NAAA<", "><"), "line 6: TransmissionNodeIdentifier is missing"),
        (aemo.snapshot(*aemo.point(SHOP), to="RETAILA"), "line 3: is addressed to 'RETAILA'"),
        (in_a_message(_READINGS, to="RETAILA"), "line 3: is addressed to 'RETAILA'"),
        (_READINGS.replace("NEMMCO", "RETAILA"), "line 1: is addressed to 'RETAILA'"),
        (in_a_message(_READINGS.replace("10,10,", "10,", 1)), "line 7"),
        (aemo.bill(whose="RETAILA"), "line 3: is RETAILA's, and this is RETAILB's shadow"),
        (aemo.bill().rpartition("C,")[0], "line 290: the file ends with no END OF REPORT row"),
        (aemo.bill().replace(",0.95,", ",O.95,", 1), "line 3, column TLF"),
        (aemo.bill().replace(",1,2,RETAILB", ",1,289,RETAILB"), "line 4, column PERIODID"),
        (aemo.rm43().replace("0.02,", "", 1), "line 2: has 294 fields; its header has 295"),
        (aemo.rm17({SHOP: "ten"}), "line 2, column PERIOD001"),
        (aemo.report("RM17", aemo.rm17({SHOP: 1}), to="RETAILA"), "is addressed to 'RETAILA'"),
        (aemo.zipped({"a.xml": _SNAPSHOT})[:-40], "bad.dat: .*zip"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 70 else "",
)
def test_a_damaged_file_or_anothers_is_named_and_nothing_is_loaded(text, said):
    with pytest.raises(Refused, match=said):
        load_files(aemo.book(bill=aemo.bill(version=2), bad=text))
    for model in (Nmi, Node, MsatsRow, BilledDay, Change):
        assert not model.objects.exists()


def test_a_companys_file_gives_only_the_owners_rows():
    both = aemo.bill(99, whose="RETAILA").rpartition("C,")[0] + aemo.bill()
    _, warnings = load_files(aemo.book(bill=both))
    assert warnings == ["bill.dat, line 3: RETAILA's rows are passed over"]
    assert shadows.reconcile(DAY).agrees


def test_a_shadow_stays_its_owners():
    load_files({"prices.csv": files.price_and_demand(DAY)})
    assert ownership.become("retailb") == OWNER
    with pytest.raises(Refused, match="This home is RETAILB's shadow"):
        ownership.become("RETAILA")


def test_a_shadow_takes_no_nmis_from_a_market_folder():
    _, warnings = load(WORKED_EXAMPLE / "nmis.csv")
    assert "is not one of the tables that a shadow takes" in warnings[0]
    assert not Nmi.objects.exists()
