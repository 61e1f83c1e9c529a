from datetime import date
from decimal import Decimal

import pytest

from msats.mdm.models import Price
from msats.mdm.prices import price_store
from registry.core import clock
from registry.core.errors import Refused
from tests.support import reference
from tests.support.files import period_ends, price_and_demand
from tests.support.markets import load, load_files

pytestmark = pytest.mark.django_db
DAY = "2026-11-08"


def dispatch(on, rrp):
    rows = [
        f'D,DISPATCH,PRICE,5,NSW1,"{end}",{flag},{9999 if flag else rrp(period)},0'
        for period, end in enumerate(period_ends(on), 1)
        for flag in (1, 0)
    ]
    heading = "I,DISPATCH,PRICE,5,REGIONID,SETTLEMENTDATE,INTERVENTION,RRP,EEP"
    return "\n".join(["C,NEMP.WORLD,DISPATCHIS", heading, *reversed(rows), 'C,"END OF REPORT",9'])


def held(on=DAY, as_at=None, region="NSW1"):
    return price_store.for_day(date.fromisoformat(on), as_at=as_at or clock.fix_instant())[region]


def test_a_price_is_stamped_with_the_end_of_its_period():
    load_files(
        {"p": "REGION,SETTLEMENTDATE,RRP\nNSW1,9/11/2026 0:00,-2.5\nNSW1,2026/11/08 00:05:00,1"}
    )
    assert held() == [1, *[None] * 286, Decimal("-2.5")]


@pytest.mark.parametrize("order", [1, -1])
def test_the_dispatch_price_wins_whatever_the_order_of_loading(order):
    for text in [price_and_demand(DAY, rrp="10.12"), dispatch(DAY, lambda _: "10.12345")][::order]:
        load_files({"p": text})
    assert held() == [Decimal("10.12345")] * 288


def test_before_october_2021_a_period_takes_its_half_hours_price():
    load_files({"p": dispatch("2021-09-30", lambda period: period)})
    assert held("2021-09-30")[:7] == [*[Decimal("3.5")] * 6, Decimal("9.5")]
    load_files({"p": "REGION,SETTLEMENTDATE,RRP\nNSW1,2021/09/30 00:30:00,3.51"})
    assert held("2021-09-30")[:7] == [*[Decimal("3.51")] * 6, Decimal("9.5")]


def test_a_corrected_price_is_a_new_version():
    load_files({"p": price_and_demand(DAY)})
    before = clock.fix_instant()
    notes, _ = load_files({"p": price_and_demand(DAY).replace(",100,", ",90,", 1)})
    assert (notes, held()[:2], held(as_at=before)[:2]) == (["1 price"], [90, 100], [100, 100])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",100,", ",,", "line 2, column RRP: '' is not a number"),
        (",100,", ",1,000,", "line 2: has 6 fields"),
        (",100,TRADE", ",10", "line 2: has 4 fields"),
        ("NSW1", "NSW", "line 2, column REGION"),
        ("00:10:00,0,100", "00:05:00,0,99", "line 3: the price is 99, but p, line 2 gives 100"),
    ],
)
def test_a_bad_row_refuses_the_file(old, new, message):
    with pytest.raises(Refused, match=message):
        load_files({"p": price_and_demand(DAY).replace(old, new, 1)})
    assert not Price.objects.exists()


def test_a_row_that_is_not_a_traded_price_is_left_out_with_a_warning():
    _, warnings = load_files({"p": price_and_demand(DAY).replace("TRADE", "PD", 1)})
    assert warnings == ["p, line 2: PERIODTYPE is 'PD', not TRADE, so the row is left out"]
    assert held()[:2] == [None, 100]


@pytest.mark.slow
def test_aemos_files_load():
    _, warnings = load(reference.path("data/prices"))
    assert warnings == []
    assert held("2025-01-01")[0] == Decimal("138.0279")
    assert held("2026-01-01", region="SA1")[:2] == [Decimal("41.06"), Decimal("22.35")]
    assert held("2015-01-01")[5:7] == [Decimal("48.06"), Decimal("47.25")]
    assert None not in held("2018-05-01")


def test_a_tables_name_may_be_padded_or_in_lower_case():
    load_files(
        {"p": dispatch(DAY, lambda period: 7).replace("I,DISPATCH,PRICE", "I, dispatch ,price")}
    )
    assert held()[0] == 7


@pytest.mark.parametrize(
    ("typed", "price"), [("$1,234.50", "1234.5"), ("-$20", "-20"), ("1,000,000", "1e6")]
)
def test_money_may_be_formatted_where_that_is_not_ambiguous(typed, price):
    load_files({"p": price_and_demand(DAY).replace(",100,", f',"{typed}",', 1)})
    assert held()[0] == Decimal(price)
    with pytest.raises(Refused, match="no thousands separator"):
        load_files({"p": price_and_demand(DAY).replace(",100,", ',"1,234",', 1)})
