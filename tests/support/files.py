"""Small meter data and price files."""

from datetime import date, datetime, time, timedelta


def day(value="1", *, on="20261102", tail="A,,,20261103030000,", count=288):
    """A 300 record, with one value throughout or a list of them."""
    values = [value] * count if isinstance(value, str) else map(str, value)
    return f"300,{on},{','.join(values)},{tail}"


def stream(nmi="4103000004", suffix="E1", unit="kWh", minutes=5):
    return f"200,{nmi},{suffix},{suffix},{suffix},{suffix},M1,{unit},{minutes},"


def nem12(*records):
    return "\n".join(["100,NEM12,202611030400,METERMDP,NEMMCO", *records, "900", ""])


def period_ends(on):
    start = datetime.combine(date.fromisoformat(on), time.min)
    return [f"{start + timedelta(minutes=5 * n):%Y/%m/%d %H:%M:%S}" for n in range(1, 289)]


def price_and_demand(*days, rrp="100", region="NSW1"):
    rows = [f"{region},{end},0,{rrp},TRADE" for on in days for end in period_ends(on)]
    return "\n".join(["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows, ""])


def reading(
    first,
    until,
    kwh,
    *,
    nmi="4103000004",
    suffix="11",
    direction="E",
    quality="A",
    updated="20261104030000",
):
    """A 250 record between reads on two days."""
    reads = f"000100,{first}090000,A,,,000200,{until}100000,{quality},,"
    return f"250,{nmi},{suffix},1,{suffix},{suffix},M1,{direction},{reads},{kwh},kWh,,{updated},"


def nem13(*records):
    return nem12(*records).replace("NEM12", "NEM13")
