"""A small book in AEMO's formats, written by hand. It imports nothing from the product.

On Sunday 8 November 2026, RETAILB's shop takes 10 kWh a period at a DLF of 1.05, and its home
takes 2 at 1.10. That is 12.7 kWh, and 12.954 with UFE of 2%. At a TLF of 0.95 and $100 a MWh it
costs $1.23063 a period, and $354.42 for the day.
"""

import io
import zipfile

from tests.support import files

OWNER, DAY, SHOP, HOME = "RETAILB", "2026-11-08", "4103000004", "4103000005"
MIDNIGHT = "2026/11/08 00:00:00"
_ROW_TYPES = {
    "ElectricityNMIMaster": "ElectricityNMIMasterRow",
    "ElectricityNMIRoles": "ElectricityNMIRoleRow",
    "ElectricityNMIDataStreams": "ElectricityNMIDataStreamRow",
    "ElectricityNMIMeters": "ElectricityNMIMeterRow",
    "DistributionLossFactorCodes": "DistributionLossFactorCodeRow",
}
_SETTLED = (
    "SETTLEMENTDATE,VERSIONNO,PERIODID,PARTICIPANTID,CONNECTIONPOINTID,METER_TYPE,REGIONID,RRP,TLF,"
    "CE_MWH,UFEA_MWH,ASOE_MWH,TOTAL_AMOUNT,CASE_ID,LASTCHANGED"
)


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, each in members.items():
            archive.writestr(name, each)
    return content.getvalue()


def message(payload, to=OWNER):
    return (
        '<?xml version="1.0"?>\n<ase:aseXML xmlns:ase="urn:aseXML:r39_p1" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">\n'
        f"<Header><From>NEMMCO</From><To>{to}</To></Header>\n"
        f"<Transactions><Transaction>\n{payload}\n</Transaction></Transactions></ase:aseXML>\n"
    )


def row(table, *, first="2026-01-01", last="9999-12-31", made="2026-01-01", retired="", **cells):
    frame = {
        "CreationDate": f"{made}T00:10:00+10:00",
        "MaintenanceDate": f"{retired or '9999-12-31'}T00:10:00+10:00",
        "RowStatus": "I" if retired else "A",
        "FromDate": f"{first}T00:00:00+10:00",
        "ToDate": f"{last}T00:00:00+10:00",
    }
    inner = "".join(f"<{name}>{text}</{name}>" for name, text in (frame | cells).items())
    typed = f'<Row xsi:type="ase:{_ROW_TYPES[table]}">{inner}</Row>'
    return f'<ReplicationBlock tableName="{table}">{typed}</ReplicationBlock>'


def snapshot(*rows, to=OWNER):
    """Its first row is on line 6."""
    name = "<ReportParameters><ReportName>Snapshot</ReportName></ReportParameters>"
    body = "\n".join(rows)
    return message(
        f"<ReportResponse>{name}<ReportResults>\n{body}\n</ReportResults></ReportResponse>", to
    )


def master(nmi, dlf_code="SHOP", tni="NAAA", **more):
    cells = {
        "JurisdictionCode": "NSW",
        "NMIClassificationCode": "SMALL",
        "TransmissionNodeIdentifier": tni,
        "DistributionLossFactorCode": dlf_code,
        "Status": "A",
    }
    return row("ElectricityNMIMaster", NMI=nmi, **cells | more)


def role(nmi, name="FRMP", party=OWNER, **dates):
    return row("ElectricityNMIRoles", NMI=nmi, Party=party, Role=name, **dates)


def point(nmi, dlf_code="SHOP", *, frmp=OWNER, suffix="E1", meter="COMMS4", **more):
    providers = {"LNSP": "WIRESCO", "RP": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"}
    stream_type = "Consumption" if meter == "BASIC" else "Interval"
    return [
        master(nmi, dlf_code, **more),
        *(role(nmi, name, party) for name, party in (providers | {"FRMP": frmp}).items() if party),
        row(
            "ElectricityNMIMeters",
            NMI=nmi,
            SerialNumber="M1",
            InstallationTypeCode=meter,
            Status="C",
        ),
        row(
            "ElectricityNMIDataStreams",
            NMI=nmi,
            Suffix=suffix,
            DataStreamType=stream_type,
            Status="A",
        ),
    ]


def dlfs(**factors):
    table = "DistributionLossFactorCodes"
    return snapshot(*(row(table, Code=code, Value=value) for code, value in factors.items()))


def mms(report, columns, rows):
    """Its first row is on line 3."""
    lines = ["C,NEMP.WORLD,SETTLEMENTS,AEMO,PUBLIC,2026/11/20,04:10:00", f"I,{report},{columns}"]
    lines += [f"D,{report},{each}" for each in rows]
    return "\r\n".join([*lines, f'C,"END OF REPORT",{len(lines) + 1}', ""])


def tlfs(*rows):
    """Each row is a factor, a day, a version, a TNI, a region and a second factor."""
    columns = (
        "TRANSMISSIONLOSSFACTOR,EFFECTIVEDATE,VERSIONNO,CONNECTIONPOINTID,REGIONID,SECONDARY_TLF,"
        "LASTCHANGED"
    )
    rows = [f"{each},2026/06/01 09:00:00" for each in rows]
    return mms("MARKET_CONFIG,TRANSMISSIONLOSSFACTOR,2", columns, rows)


def bill(kwh=12.7, *, ufe=0.02, tlf=0.95, rrp=100, fee=0, version=1, whose=OWNER, kind="CUSTOMER"):
    """SET_ENERGY_TRANSACTIONS, with every period alike."""
    ce = -kwh / 1000
    figures = f"{rrp},{tlf},{ce:.8f},{ce * ufe:.8f},0,{ce * (1 + ufe) * tlf * rrp - fee:.8f}"
    rows = (
        f"{MIDNIGHT},{version},{period},{whose},NAAA,{kind},NSW1,{figures},{7100 + version},{MIDNIGHT}"
        for period in range(1, 289)
    )
    return mms("SETTLEMENTS,ENERGY_TRANSACTION,1", _SETTLED, rows)


def by_period(header, rows, count=288):
    """A bare RM report. Each row is its first cells, and one value or a list of them."""
    periods = ",".join(f"Period{n:03}" for n in range(1, count + 1))
    lines = [f"{header},{periods},SeqNo"]
    for number, (head, values) in enumerate(rows, 1):
        values = values if isinstance(values, list) else [values] * count
        lines.append(f"{head},{','.join(map(str, values))},{number}")
    return "\n".join([*lines, ""])


def report(name, text, *, to=OWNER, **parameters):
    asked = "".join(f"<{key}>{value}</{key}>" for key, value in parameters.items())
    return message(
        f"<ReportResponse><ReportParameters><ReportName>{name}</ReportName>{asked}"
        f"</ReportParameters><ReportResults><CSVData>{text}</CSVData></ReportResults>"
        "</ReportResponse>",
        to,
    )


def rm43(
    factor=0.02,
    case=7101,
    header="CaseID,SettlementType,LocalArea,SettlementDate,CreationDate,DataType",
):
    return by_period(header, [(f"{case},FINAL,NORTH,2026/11/08,2026/11/20 04:10:00,UFEF", factor)])


def rm17(kwh_by_nmi):
    made = "2026/11/20 04:10:00"
    rows = [(f"2026/11/08,{nmi},E1,{made},{made}", kwh) for nmi, kwh in kwh_by_nmi.items()]
    return by_period("SettlementDate,NMI,Suffix,CreationDT,RunDate", rows)


def rm20(name, values, days=("8/11/2026",)):
    rows = [(f"{name},NORTH,{day},20/11/2026 22:02", values) for day in days]
    return by_period("ProfileName,ProfileArea,SettlementDate,CreationDT", rows)


def readings(kwh_by_nmi):
    records = []
    for nmi, kwh in kwh_by_nmi.items():
        records += files.stream(nmi), files.day(kwh, on="20261108", tail="A,,,20261109030000,")
    return files.nem12(*records)


def book(**changed):
    """Every file that the day needs, by name. One that is changed to None is left out."""
    areas = "SETTLEMENTDATE,SETTLEMENTRUNNO,LOCALAREAID,TNI,LASTCHANGED"
    usual = {
        "snapshot": snapshot(*point(SHOP), *point(HOME, "HOME")),
        "dlfs": dlfs(SHOP=1.05, HOME=1.1),
        "tlfs": tlfs("0.95,2026/07/01 00:00:00,1,NAAA,NSW1,"),
        "areas": mms("SETTLEMENTS,LOCALAREATNI,1", areas, [f"{MIDNIGHT},1,NORTH,NAAA,{MIDNIGHT}"]),
        "readings": readings({SHOP: "10", HOME: "2"}),
        "prices": files.price_and_demand(DAY),
        "ufe": rm43(),
        "bill": bill(),
    }
    return {f"{name}.dat": text for name, text in (usual | changed).items() if text is not None}
