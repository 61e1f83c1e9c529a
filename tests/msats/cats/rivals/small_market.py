"""Three premises with points behind them. Every loss factor is 1, and every load is flat."""

from datetime import date, timedelta

from tests.support import files
from tests.support.changes import apply, datastream, participant, point, row
from tests.support.markets import load_files, set_clock
from tests.support.replays import replayed

START, FIRST_NIGHT = date(2026, 11, 1), date(2026, 11, 10)
FACTORY, HOME, PARENT = "4103000001", "4103000002", "4103000003"
SHOP, KIOSK = "7102000001", "7102000002"
BATTERY, CHARGER, HEATER, FREEZER = (f"880100000{n}" for n in range(1, 5))
# These are created by request, if at all.
SOLAR, POOL = "8801000005", "8801000006"
# The point above each NMI, its first FRMP, and its kWh in each five minutes. No two sets of
# loads have one sum, and none is more than the load above it.
POINTS = {
    FACTORY: ("", "RETAILA", 1024),
    BATTERY: (FACTORY, "FLEXCO", 1),
    CHARGER: (FACTORY, None, 2),
    SOLAR: (FACTORY, None, 4),
    HOME: ("", "RETAILB", 256),
    HEATER: (HOME, "RETAILB", 8),
    POOL: (HOME, None, 16),
    PARENT: ("", "RETAILA", 512),
    SHOP: (PARENT, "RETAILB", 128),
    FREEZER: (SHOP, "FLEXCO", 32),
    KIOSK: (PARENT, None, 64),
}
PREMISES = (FACTORY, HOME, SHOP)
SECONDARY = (BATTERY, CHARGER, HEATER, FREEZER, SOLAR, POOL)
RETAILERS = ("RETAILA", "RETAILB", "RETAILC", "FLEXCO")
PROVIDERS = {
    "DNSP": ("WIRESCO", "POLESCO"),
    "ENM": ("EMBEDCO", "EMBED2"),
    "NMISP": ("NMISPCO", "NMISP2"),
    "MC": ("METERMC", "MC2"),
    "MP": ("METERMP", "MP2"),
    "MDP": ("METERMDP",),
}
EVERYONE = (*RETAILERS, *(who for each in PROVIDERS.values() for who in each))


def family(nmi):
    return family(POINTS[nmi][0]) if POINTS[nmi][0] else nmi


def days(first, last):
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def _point(nmi):
    above, frmp, _ = POINTS[nmi]
    columns = {"premises_nmi" if nmi in SECONDARY else "parent_nmi": above}
    columns |= {"classification": "SMALL" if family(nmi) == HOME else "LARGE"}
    columns |= {"status": "N" if nmi == KIOSK else "A", "customer_class": "BUSINESS"}
    return point(nmi, roles={"FRMP": frmp}, dlf_code="UNIT", **columns) + datastream("E1", nmi)


@replayed
def open_market():
    set_clock(f"{FIRST_NIGHT}T09:00")
    apply(
        *(participant(who, "IRP" if who == "FLEXCO" else "CUSTOMER") for who in RETAILERS),
        *(participant(who, category) for category, each in PROVIDERS.items() for who in each),
        row("nodes", tni="NAAA", region="NSW1", local_area="", tlf="1", tlf_sent_out=""),
        row("nodes", tni="NBBB", region="NSW1", local_area="", tlf="1", tlf_sent_out=""),
        row("loss_factors", dlf_code="UNIT", dlf="1"),
        *(_point(nmi) for nmi in POINTS if nmi not in (SOLAR, POOL)),
    )


def load_readings(nmi_days, price_days):
    records = []
    for nmi, day in sorted(nmi_days):
        records += [files.stream(nmi), files.day(str(POINTS[nmi][2]), on=f"{day:%Y%m%d}")]
    prices = files.price_and_demand(*map(str, price_days))
    load_files({"readings.csv": files.nem12(*records), "prices.csv": prices})
