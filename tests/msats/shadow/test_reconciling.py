"""The small book's day beside AEMO's figures, worked by hand.

A kWh a period, once adjusted for losses, costs 288 x 1.02 x 0.95 x $0.10 = $27.9072 a day.
"""

import re
from decimal import Decimal

import pytest

from msats.settlement.runs import missing_inputs
from msats.shadow.reconciliation import comparison, evidence
from tests.support import aemo_files as aemo
from tests.support import files, shadows
from tests.support.aemo_files import DAY, HOME, SHOP
from tests.support.markets import load_files
from tests.support.shadows import check_the_day

pytestmark = [pytest.mark.usefixtures("shadow"), pytest.mark.slow]
STRANGER = "4103000099"


def causes(found):
    return {cause: str(amount) for (_, _, cause), amount in shadows.causes(found).items()}


def by_nmi(found):
    return {each.nmi: (each.cause, str(each.amount)) for each in shadows.nmi_differences(found)}


def test_a_right_bill_agrees():
    found = check_the_day()
    assert found.our_total == found.their_total == Decimal("-354.42")
    assert found.agrees
    assert found.run.outcome == "complete"


def test_causes_are_swapped_in_order_and_add_up():
    found = check_the_day(bill=aemo.bill(13.7, ufe=0.03, tlf=0.96, rrp=110, fee=0.01))
    # 288 x 13.7 kWh is 3.9456 MWh, and 4.063968 with their UFE.
    assert causes(found) == {
        "energy": "-27.91",
        "ufe": "-3.75",  # 3.9456 x 0.01 x 95
        "tlf": "-4.06",  # 4.063968 x 0.01 x 100
        "price": "-39.01",  # 4.063968 x 0.96 x 10
        "other": "-2.88",
    }
    assert found.nodes[0].difference == Decimal("-77.61")
    assert not found.agrees


def test_the_highest_version_wins_in_any_order_and_another_can_be_asked_for():
    load_files({"revised.csv": aemo.bill(13.7, version=10)})
    latest = check_the_day(bill=aemo.bill(version=9))
    assert causes(latest) == {"energy": "-27.91"}
    assert comparison.reconcile(latest.run, version=9).agrees
    absent = comparison.reconcile(latest.run, version=3)
    assert [str(day) for day in absent.uncovered_days] == [DAY]


def test_the_rows_of_each_meter_type_are_added_up():
    assert check_the_day(bill=aemo.bill(10.5), more=aemo.bill(2.2, kind="NREG")).agrees


def test_the_tolerance_is_for_each_tni_and_day():
    found = check_the_day(bill=aemo.bill(fee=0.0002))
    assert found.difference == Decimal("-0.06")
    assert not found.agrees
    assert comparison.reconcile(found.run, tolerance=Decimal("0.06")).agrees


def test_a_day_that_aemos_files_do_not_cover_is_no_agreement():
    found = check_the_day(bill=None)
    assert evidence.verdict(found) == "No agreement: AEMO's files do not cover 1 day."
    assert found.missing_inputs[0].amount == pytest.approx(354.42, abs=0.005)


def rm16(mwh, count=288, made="2026/11/20", days=(8,)):
    head = f"NAAA,I,RETAILB,GLOPOOL,METERMDP,{made} 03:10:48,2026/11"
    rows = [(f"{head}/{day:02}", mwh if day == 8 else 0) for day in days]
    return aemo.by_period("TNI,DataType,FRMP,LR,MDP,CreationDT,SettlementDate", rows, count)


@pytest.mark.parametrize(("count", "mwh"), [(288, 0.0137), (48, 0.0822)])
def test_rm16_alone_is_priced_on_our_terms(count, mwh):
    assert causes(check_the_day(bill=rm16(mwh, count))) == {"energy": "-27.91"}


def test_a_later_bare_rm16_outranks_one_that_says_its_case():
    earlier = aemo.report("RM16", rm16(0.0137), SettlementCase=7101)
    assert check_the_day(bill=earlier, later=rm16(0.0127, made="2026/11/21")).agrees


def test_a_node_with_no_local_area_is_in_doubt_unless_aemo_gives_it_no_ufe():
    elsewhere = aemo.book()["areas.dat"].replace("NAAA", "NBBB")
    assert not check_the_day(areas=elsewhere, bill=rm16(0.0127)).agrees
    assert check_the_day(areas=elsewhere, bill=aemo.bill(ufe=0)).agrees


def load_a_week(ce_mwh, dollars, billed_on="2026/11/20", **more):
    """Both NMIs are extinct after its Sunday."""
    columns = (
        "CONTRACTYEAR,WEEKNO,BILLRUNNO,PARTICIPANTID,CONNECTIONPOINTID,REGIONID,CE_MWH,UFEA_MWH,"
        "ASOE_MWH,TOTAL_AMOUNT,LASTCHANGED"
    )
    # The week of 1 January 2026 began on 28 December, 45 weeks before this one.
    row = f"2026,46,1,RETAILB,NAAA,NSW1,{ce_mwh},{ce_mwh * 0.02},0,{dollars},{billed_on} 04:10:00"
    rows = []
    for nmi, code in ((SHOP, "SHOP"), (HOME, "HOME")):
        rows += *aemo.point(nmi, code, last=DAY), aemo.master(nmi, first="2026-11-09", Status="X")
    weekly = aemo.mms("BILLING,ENERGY_TRANSACTION,1", columns, [row])
    load_files(aemo.book(bill=weekly, snapshot=aemo.snapshot(*rows), **more))
    return shadows.reconcile(DAY, "2026-11-14")


def test_a_weeks_totals_alone_are_enough_for_a_whole_week():
    assert causes(load_a_week(-3.9456, -382.32864)) == {"energy": "-27.91"}
    assert shadows.reconcile(DAY).uncovered_days


@pytest.mark.parametrize(
    ("dollars", "expected"), [(-354.42144, {}), (-854.42144, {"other": "-500.00"})]
)
def test_an_rm16_that_agrees_does_not_hide_the_weeks_dollars(dollars, expected):
    found = load_a_week(-3.6576, dollars, rm16=rm16(0.0127, days=range(8, 15)))
    assert causes(found) == expected
    assert found.agrees == (not expected)


@pytest.mark.parametrize(("billed_on", "agrees"), [("2026/11/20", False), ("2026/11/07", True)])
def test_a_weeks_bill_that_contradicts_its_days_counts_unless_it_is_older(billed_on, agrees):
    others = rm16(0, days=range(9, 15))
    found = load_a_week(-3.6576, -854.42144, billed_on, sunday=aemo.bill(), others=others)
    assert found.agrees == agrees
    assert "comes to -854.42, but its figures for those days come to -354.42" in found.warnings[0]


def test_a_version_that_is_asked_for_is_held_against_its_own_weeks_bill():
    def on(day, text):
        """Moves a Sunday's rows to another day, and leaves their LASTCHANGED."""
        return re.sub(r"^(D,[^/]*2026/11/)08", rf"\g<1>{day:02}", text, flags=re.MULTILINE)

    days = {f"day{n}": on(n, aemo.bill(12.7 if n == 8 else 0)) for n in range(8, 15)}
    # A later version of the days does not make version 1's bill stale.
    revised = aemo.bill(version=2).replace(f"7102,{aemo.MIDNIGHT}", "7102,2026/12/01 00:00:00")
    run = load_a_week(-3.6576, -854.42144, revised=revised, **days).run
    first = comparison.reconcile(run, version=1)
    assert not first.agrees and causes(first) == {"other": "-500.00"}
    assert first.node(run.from_date, "NAAA").source == "BILLING_ENERGY_TRANSACTIONS"
    assert "it has none numbered 2" in comparison.reconcile(run, version=2).warnings[0]


def test_finding_each_node_reads_each_only_once():
    class Node:
        day, reads = DAY, 0

        @property
        def tni(self):
            Node.reads += 1
            return id(self)

    nodes = [Node() for _ in range(100)]
    found = comparison.Reconciliation(run=None, tolerance=0, version=None, nodes=nodes)
    assert [found.node(DAY, id(each)) for each in nodes] == nodes
    assert found.node(DAY, "NONE") is None and Node.reads == 100


@pytest.mark.parametrize(
    ("absent", "said", "dollars"),
    [
        # What rests on it, at $95 a MWh, or $100 with no TLF.
        ("ufe", "NORTH has no UFE factor", 288 * 0.0127 * 95),
        ("areas", "NAAA has no local area", 288 * 0.0127 * 95),
        ("dlfs", "DLF code SHOP has no factor", 288 * 0.010 * 95),
        ("prices", "NSW1 has no price for 288 periods", 354.42),
        ("tlfs", "NAAA has no TLF or region", 354.42),
        ("readings", "readings were substituted for 2 datastreams", 354.42),
        ("snapshot", "No NMI of RETAILB's has been loaded", 354.42),
    ],
)
def test_a_missing_input_is_named_with_its_day_and_dollars(absent, said, dollars):
    found = comparison.reconcile(check_the_day(**{absent: None}).run, tolerance=Decimal(10**6))
    (missing,) = (each for each in found.missing_inputs if said in each.detail)
    assert str(missing.day) == DAY
    assert missing.amount == pytest.approx(dollars, abs=0.01)
    assert not found.agrees


def test_a_run_that_lacks_an_input_is_marked_so():
    run = check_the_day(ufe=None).run
    assert run.outcome == "incomplete"
    assert any("NORTH has no UFE factor" in each and DAY in each for each in run.warnings)
    advice, _ = missing_inputs.advice(run.missing_inputs.all())
    assert advice == "For UFE factors, load report RM43 or RM46."


def test_a_changed_reading_is_named_with_its_dollars():
    found = check_the_day(bill=aemo.bill(13.8), rm17=aemo.rm17({SHOP: 10, HOME: 3}))
    assert by_nmi(found) == {HOME: ("readings", "-30.70")}


def test_an_nmi_that_was_not_billed_is_named():
    found = check_the_day(bill=aemo.bill(10.5), rm17=aemo.rm17({SHOP: 10}))
    assert by_nmi(found) == {HOME: ("ours_not_billed", "61.40")}


def test_an_nmi_that_is_not_ours_is_named_at_the_dlf_that_fits():
    found = check_the_day(bill=aemo.bill(17.02), rm17=aemo.rm17({SHOP: 10, HOME: 2, STRANGER: 4}))
    assert by_nmi(found) == {STRANGER: ("billed_not_ours", "-120.56")}
    assert "a DLF of 1.0800 fits" in shadows.nmi_differences(found)[0].detail


def test_rm21s_dollars_are_estimates():
    rows = "NMI,Suffix,SettlementDate,DailyTotal,SeqNo\n"
    rows += f"{SHOP},E1,2026/11/08,2880,1\n{HOME},E1,2026/11/08,864,2"
    rm21 = aemo.report("Level2SettlementReconciliation", rows, TransmissionNodeIdentifier="NAAA")
    (only,) = shadows.nmi_differences(check_the_day(bill=aemo.bill(13.8), rm21=rm21))
    assert (only.nmi, only.amount, only.is_estimate) == (HOME, Decimal("-30.70"), True)


def test_a_secondary_point_with_no_frmp_that_we_know_is_named_as_the_suspect():
    secondary = aemo.point(HOME, frmp="", ChildEmbeddedNetworkIdentifier=SHOP)
    shape = [1, 3] * 144
    found = check_the_day(
        snapshot=aemo.snapshot(*aemo.point(SHOP), *secondary),
        readings=aemo.readings({SHOP: [n * 5 for n in shape], HOME: "2"}),
        bill=aemo.bill(8.4),
        rm17=aemo.rm17({SHOP: [n * 5 for n in shape]}),
    )
    (only,) = shadows.nmi_differences(found)
    assert (only.cause, only.candidates) == ("unexplained", (HOME,))


def test_a_substitute_that_aemo_used_too_is_no_longer_in_doubt():
    changed = {"readings": aemo.readings({SHOP: "10"}), "bill": aemo.bill(10.5)}
    assert not check_the_day(**changed).agrees
    assert check_the_day(**changed, rm17=aemo.rm17({SHOP: 10, HOME: 0})).agrees


def test_channels_under_a_net_datastream_are_netted_in_each_period():
    def channel(suffix, kwh):
        record = f"200,{SHOP},E1B1,{suffix},{suffix},N1,M1,kWh,5,"
        return record, files.day(kwh, on="20261108")

    found = check_the_day(
        snapshot=aemo.snapshot(*aemo.point(SHOP, suffix="N1")),
        readings=files.nem12(*channel("E1", "10"), *channel("B1", "4")),
        bill=aemo.bill(6.3),
    )
    assert found.agrees
    assert not found.nodes[0].ours.asoe.any()


def test_half_hourly_and_accumulation_meters_take_the_published_shapes():
    half_hours = files.stream(SHOP, minutes=30), files.day("60", on="20261108", count=48)
    found = check_the_day(
        snapshot=aemo.snapshot(
            *aemo.point(SHOP), *aemo.point(HOME, "HOME", suffix="11", meter="BASIC")
        ),
        readings=files.nem12(*half_hours),
        nem13=files.nem13(files.reading("20261108", "20261109", 576, nmi=HOME)),
        five_minute=aemo.rm20("5MLP", [100, 100, 100, 300, 300, 300] * 48),
        net_system=aemo.rm20("NSLP", [7000] * 144 + [21000] * 144),
    )
    # The shop takes 5 and then 15 in each half hour. The home takes 1, and after noon 3.
    kwh = -1000 * found.nodes[0].ours.ce
    assert kwh[[0, 3, 144, 147]] == pytest.approx([6.35, 16.85, 8.55, 19.05])
    assert not found.missing_inputs


def test_a_missing_profile_is_named_with_its_days():
    found = check_the_day(
        snapshot=aemo.snapshot(*aemo.point(HOME, "HOME", suffix="11", meter="BASIC")),
        readings=files.nem13(files.reading("20261106", "20261109", 1728, nmi=HOME)),
        net_system=aemo.rm20("NSLP", 5),
        bill=aemo.bill(2.2),
    )
    (missing,) = found.missing_inputs
    assert "NORTH has no NSLP profile for 2 days from 2026-11-06 to 2026-11-07" in missing.detail
    assert not found.agrees


def test_a_missing_dlf_does_not_hide_a_missing_profile():
    found = check_the_day(
        snapshot=aemo.snapshot(*aemo.point(HOME, "HOME", suffix="11", meter="BASIC")),
        readings=files.nem13(files.reading("20261108", "20261109", 576, nmi=HOME)),
        dlfs=None,
    )
    lacks = [(each.input, each.mwh) for each in found.missing_inputs]
    assert lacks == [("dlf", pytest.approx(0.576)), ("profile", pytest.approx(0.576))]
