"""One site's life, over HTTP, and what the C4 report says of it as at each date."""

from tests.support import requests as r
from tests.support.gateways import checked, codes, explanations
from tests.support.homes import eventually
from tests.support.markets import WORKED_EXAMPLE
from tests.support.requests import request, tags

SHOP, CHARGER = "4103000099", "8801000099"
PROVIDERS = {"RP": "METERMC", "MPB": "METERMP", "MDP": "METERMDP"}


def test_from_a_new_connection_to_a_back_dated_correction(home):
    home.prepare()
    home.run("clock", "set", "2026-11-02T09:00")
    home.run("load", *WORKED_EXAMPLE.glob("*.csv"))
    with home.serving() as web:
        names = ("WIRESCO", "METERMP", "RETAILB", "NMISPCO", "FLEXCO")
        gateways = {each: home.gateway(web, each) for each in names}

        def lodge(sender, *arguments, **content):
            gateway = gateways[sender]
            gateway.send(request(*arguments, **content))
            (response,) = eventually(
                lambda: [e for e in gateway.collect() if e.tag == "CATSChangeResponse"]
            )
            assert codes(response) == [0], explanations(response)

        def until(day):
            home.run("clock", "set", f"2026-{day}T09:00")

        lodge(
            "WIRESCO",
            "2000",
            SHOP,
            "2026-11-04",
            master=r.new_point(status="G"),
            roles={"FRMP": "RETAILA", **PROVIDERS},
        )
        until("11-04")
        lodge("METERMP", "3000", SHOP, "2026-11-06", meters=r.new_meter("M1"))
        lodge("WIRESCO", "5050", SHOP, "2026-11-06", master=tags(Status="A"))
        until("11-06")
        lodge(
            "RETAILB", "1000", SHOP, "2026-11-10", roles={"FRMP": "RETAILB"}, MeterReadTypeCode="RR"
        )
        until("11-10")
        parts = {
            "streams": r.new_stream("E1"),
            "meters": r.new_meter("M2"),
            "roles": {"FRMP": "FLEXCO", **PROVIDERS},
        }
        lodge("NMISPCO", "2560", CHARGER, "2026-11-13", master=r.new_point(above=SHOP), **parts)
        until("11-13")
        lodge("WIRESCO", "5050", SHOP, "2026-11-18", master=tags(NMIClassificationCode="SMALL"))
        until("11-18")
        lodge(
            "RETAILB", "1025", SHOP, "2026-11-08", roles={"FRMP": "RETAILB"}, MeterReadTypeCode="RR"
        )
        until("11-20")

        def c4(who, nmi, as_at):
            query = f"NMI={nmi}&fromDate=2026-01-01&toDate=2027-01-01&asatDate=2026-{as_at}"
            path = f"/msats/ws/C4/{who}?transactionId=1&{query}"
            root = checked(web.get(path, auth=(who, gateways[who].key)).content)

            def rows(which, *fields):
                return sorted(
                    " ".join(
                        [
                            *(e.findtext(d)[5:10] for d in ("FromDate", "ToDate")),
                            *map(e.findtext, fields),
                        ]
                    ).replace("12-31", "on")
                    for e in root.xpath(f"//Row[{which}]")
                )

            return [
                *rows("JurisdictionCode", "NMIClassificationCode", "Status"),
                *rows("InstallationTypeCode", "SerialNumber"),
                *rows("Role = 'FRMP'", "Party"),
            ]

        greenfield, meter = "11-04 11-05 LARGE G", "11-06 on M1"
        small = [greenfield, "11-06 11-17 LARGE A", "11-18 on SMALL A", meter]
        assert {
            day: c4("WIRESCO", SHOP, f"11-{day}") for day in ("03", "04", "06", "10", "19", "20")
        } == {
            "03": [],
            "04": ["11-04 on LARGE G", "11-04 on RETAILA"],
            "06": [greenfield, "11-06 on LARGE A", meter, "11-04 on RETAILA"],
            "10": [
                greenfield,
                "11-06 on LARGE A",
                meter,
                "11-04 11-09 RETAILA",
                "11-10 on RETAILB",
            ],
            "19": [*small, "11-04 11-09 RETAILA", "11-10 on RETAILB"],
            "20": [*small, "11-04 11-07 RETAILA", "11-08 11-09 RETAILB", "11-10 on RETAILB"],
        }
        # A small customer cannot have a second retailer (NER 2.3.2), so FLEXCO's role ends.
        point = ["11-13 on LARGE A", "11-13 on M2"]
        assert [c4("NMISPCO", CHARGER, day) for day in ("11-12", "11-17", "11-18")] == [
            [],
            [*point, "11-13 on FLEXCO"],
            [*point, "11-13 11-17 FLEXCO"],
        ]
        assert c4("FLEXCO", CHARGER, "11-20") == [
            "11-13 11-17 LARGE A",
            "11-13 11-17 M2",
            "11-13 11-17 FLEXCO",
        ]
        assert c4("FLEXCO", SHOP, "11-20") == []

    event = ("bulk", "rolr-event", "retailb", "RETAILC", "--from", "2026-11-21")
    assert f"{SHOP}   RETAILC" in home.run(*event, "--preview").stdout
    assert home.run(*event).stdout == "2 requests completed, and 0 refused.\n"
