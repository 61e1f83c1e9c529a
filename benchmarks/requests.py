"""Change requests, look-ups and start-up. The clients are as light as they can be."""

import itertools
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from random import Random
from urllib.parse import urlencode

from benchmarks.bench import Bench, Figure, Loaded
from benchmarks.data import Data, rows
from benchmarks.homes import Home, timed
from benchmarks.settling import MILLION
from registry.nmi import checksum

_EXAMPLES = Path(__file__).parents[1] / "examples"
SUBMIT = "/NEMRetail/B2MMessagingPull/v1/submitMessages"
_PENDING = "SELECT count(*) FROM b2b_message WHERE state = 'pending'"
_ACCEPTED = "SELECT count(*) FROM cats_changerequest WHERE status = 'PEND'"
_CLIENTS, _LOOK_UPS = 8, 300
_LAST_RESORT = """
WITH ended AS (
    UPDATE registry_role SET superseded_at = recorded_at + interval '1 second'
    WHERE role = 'FRMP' AND participant_id = 'RETAILB' AND superseded_at IS NULL RETURNING *
)
INSERT INTO registry_role (recorded_at, nmi, role, participant_id, from_date, to_date)
SELECT superseded_at, nmi, role, participant_id, from_date, DATE '2026-11-17' FROM ended
UNION ALL SELECT superseded_at, nmi, role, 'RETAILC', DATE '2026-11-18', to_date FROM ended
"""
_numbers = itertools.count()


def transfers(nmis: list[str]) -> bytes:
    """The example's transaction, once for each NMI."""
    text = (_EXAMPLES / "transfer.xml").read_text().replace("2026-11-08", "2026-11-18")
    start, end = text.index("<Transaction "), text.index("</Transactions>")
    each = (
        text[start:end]
        .replace('"0">4103000004', f'"{checksum(nmi)}">{nmi}')
        .replace("TX-1", f"TX-{next(_numbers)}")
        for nmi in nmis
    )
    return (
        text[:start].replace("MSG-1", f"MSG-{next(_numbers)}") + "".join(each) + text[end:]
    ).encode()


def key_headers(home: Home, participant: str) -> dict[str, str]:
    return {
        "x-eHub-APIKey": home.run("apikey", participant).output.strip(),
        "X-initiatingParticipantID": participant,
        "X-market": "NEM",
        "messageContextID": f"catsm_{participant}_1".lower(),
    }


def call(line: HTTPConnection, path: str, headers: dict[str, str], body: bytes = b"") -> bytes:
    line.request("POST" if body else "GET", path, body or None, headers)
    response = line.getresponse()
    if response.status != 200:
        raise SystemExit(f"{path} gave {response.status}: {response.read()[:500]!r}")
    return response.read()


def customers(data: Data) -> list[str]:
    roles = rows(data.market / "roles.csv")
    return [
        row["nmi"] for row in roles if row["participant_id"] == "RETAILA" and row["role"] == "FRMP"
    ]


def hub(bench: Bench) -> Iterator[Figure]:
    market = bench.market(10_000, owner="RETAILA")
    home, headers, nmis = market.home, key_headers(market.home, "RETAILC"), customers(market.data)
    home.database.execute("CREATE TABLE bare (id bigserial PRIMARY KEY, body bytea)")
    some, ours, peers = nmis[: len(nmis) // 10 + 1], [], []

    def rate(path: str, bodies: list[bytes]) -> float:
        def client(number: int) -> None:
            with closing(HTTPConnection("127.0.0.1", port)) as line:
                for body in bodies[number::_CLIENTS]:
                    call(line, path, headers, body)

        started = time.perf_counter()
        with ThreadPoolExecutor(_CLIENTS) as pool:
            list(pool.map(client, range(_CLIENTS)))
        return len(bodies) / (time.perf_counter() - started)

    with home.working(2) as peaks, home.serving() as port:
        for _ in range(4):
            body, started = transfers(some), time.perf_counter()
            rate(SUBMIT, [body])
            home.wait_for(_PENDING, 0)
            ours.append(time.perf_counter() - started)
            home.wait_for(_ACCEPTED, len(some), seconds=0)
            peers.append(home.call("bulk_create_again"))
        yield Figure(
            f"A message of {len(some):,} transfers, from POST to queued responses",
            f"{min(ours):.2f} s",
            f"bulk_create: {min(peers):.2f} s",
            min(ours) / min(peers),
            5,
            max(each.megabytes for each in peaks),
        )
        bodies = [transfers([nmi]) for nmi in nmis[: 2 * len(some)]]
        bare, started = max(rate("/bare", bodies) for _ in range(2)), time.perf_counter()
        acknowledged = rate(SUBMIT, bodies)
        home.wait_for(_ACCEPTED, len(bodies))
        applied = len(bodies) / (time.perf_counter() - started)
    yield Figure(
        f"One-request messages from {_CLIENTS} clients",
        f"{acknowledged:.0f} acknowledged a second, {applied:.0f} applied",
        f"a bare view: {bare:.0f}",
        acknowledged / bare,
        -1 / 3,
    )


def _filtered_lists(
    market: Loaded, sample: list[dict[str, str]], cookie: dict[str, str]
) -> dict[str, list[tuple[str, dict[str, str], str]]]:
    """Each call must give its NMI. So where many pass, it asks for the page that starts there."""
    wanted = {row["nmi"] for row in sample}
    roles = (row for row in rows(market.data.market / "roles.csv") if row["nmi"] in wanted)
    frmps = {row["nmi"]: row["participant_id"] for row in roles if row["role"] == "FRMP"}
    meters = (row for row in rows(market.data.market / "meters.csv") if row["nmi"] in wanted)
    kinds = {row["nmi"]: row["install_type"] for row in meters}

    def filters(row: dict[str, str]) -> dict[str, dict[str, str]]:
        page = {"after": str(int(row["nmi"]) - 1)}
        retailer, meter = {"retailer": frmps[row["nmi"]]}, {"meter_type": kinds[row["nmi"]]}
        address = " ".join(row[name] for name in ("house_number", "street_name", "locality"))
        return {
            "by an address": {"q": f"{address} {row['postcode']}"},
            "by a common street": page | {"q": row["street_name"]},
            "by retailer": page | retailer,
            "by any role's holder": page | {"participant": "METERMDP"},
            "by TNI and retailer": page | retailer | {"tni": row["tni"]},
            "by meter type and retailer": page | retailer | meter,
        }

    found: dict[str, list[tuple[str, dict[str, str], str]]] = {}
    for row in sample:
        for name, query in filters(row).items():
            call = (f"/admin/registry/nmi/?{urlencode(query)}", cookie, row["nmi"])
            found.setdefault(f"The NMI list {name}", []).append(call)
    rare = "/admin/registry/nmi/?retailer=GENCO&meter_type=COMMS2"
    return found | {"The NMI list by a rare retailer": [(rare, cookie, "1 NMI matches")] * 60}


def _latencies(market: Loaded) -> dict[str, float]:
    """The 95th percentile of each, in milliseconds."""
    home, random = market.home, Random(1)
    homes = (row for row in rows(market.data.market / "nmis.csv") if row["postcode"])
    sample = [row for row in homes if random.random() < _LOOK_UPS / market.data.size]
    random.shuffle(sample)
    operator, retailer = key_headers(home, "NEMMCO"), key_headers(home, "RETAILA")
    cookie = {"Cookie": f"sessionid={home.call('session')}"}

    def discovery(row: dict[str, str]) -> str:
        address = {"postcode": row["postcode"], "suburbOrPlaceOrLocality": row["locality"]}
        address |= {"streetName": row["street_name"], "houseNumber": row["house_number"]}
        query = urlencode({"transactionId": "T1", "jurisdictionCode": "NSW", **address})
        return f"/NEMRetail/B2MMessagingSync/v1/NMIDiscovery?{query}"

    calls = {
        "NMI look-up": [(f"/api/v1/nmis/{r['nmi']}/", operator, r["nmi"]) for r in sample],
        "Address discovery": [(discovery(r), retailer, r["nmi"]) for r in sample],
        "The admin's NMI list": [("/admin/registry/nmi/", cookie, "4103900001")] * 60,
        **_filtered_lists(market, sample[:60], cookie),
    }
    found = {}
    with home.serving() as port, closing(HTTPConnection("127.0.0.1", port)) as line:
        for name, own in calls.items():
            times = []
            for path, headers, nmi in own:
                started = time.perf_counter()
                if nmi.encode() not in call(line, path, headers):
                    raise SystemExit(f"{path} did not give {nmi}")
                times.append(time.perf_counter() - started)
            # The first few open connections and fill caches.
            found[name] = 1000 * statistics.quantiles(times[10:], n=20)[-1]
    return found


def lookups(bench: Bench) -> Iterator[Figure]:
    small, large = bench.market(10_000, owner="RETAILA"), bench.market(MILLION, days=1)
    before = _latencies(small)
    for name, after in _latencies(large).items():
        yield Figure(
            f"{name} at {large.data.size:,} NMIs, 95th percentile",
            f"{after:.0f} ms",
            f"{small.data.size:,} NMIs: {before[name]:.0f} ms",
            after / before[name],
            2,
        )


def last_resort(bench: Bench) -> Iterator[Figure]:
    market = bench.market(100_000, owner="RETAILA")
    ours = market.home.run("bulk", "rolr-event", "RETAILA", "RETAILB", "--from", "2026-11-17")
    market.home.rest()
    started = time.perf_counter()
    moved = market.home.database.execute(_LAST_RESORT).rowcount // 2
    seconds = time.perf_counter() - started
    if moved != len(customers(market.data)):
        raise SystemExit(f"Only {moved} NMIs had moved")
    yield Figure(
        f"A retailer of last resort event over {moved:,} NMIs",
        f"{ours.seconds:.0f} s",
        f"plain SQL: {seconds:.1f} s",
        ours.seconds / seconds,
        5,
        ours.megabytes,
    )


def start(bench: Bench) -> Iterator[Figure]:
    environment = Home(bench.folder / "unused").environment
    for command in (["--help"], ["validate", _EXAMPLES / "transfer.xml"]):
        seconds = min(timed("msats", *command, environment=environment).seconds for _ in range(3))
        yield Figure(f"`msats {command[0]}`", f"{seconds:.2f} s", "1 s", seconds, 1)
