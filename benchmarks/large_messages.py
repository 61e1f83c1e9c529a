"""Eight of the largest meter data messages at once, with small ones and probes beside them."""

import ftplib
import io
import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import date, timedelta
from functools import partial
from http.client import HTTPConnection

from benchmarks.bench import Bench, Figure
from benchmarks.data import Data, rows
from benchmarks.homes import Home, free_port
from tests.support import files, messages, requests
from tests.support.ends import zipped

_SUBMIT = "/NEMRetail/B2MMessagingPull/v1/submitMessages"
_PENDING = "SELECT count(*) FROM b2b_message WHERE state <> 'done'"
_STORED = "SELECT count(*) FROM mdm_intervalday"
_AT_ONCE, _MAX_BYTES, _MAX_MEGABYTES = 8, 10 * 1024**2, 1000
_MDPS = [f"MDP{number}" for number in range(_AT_ONCE)]
_FIRST_DAY, _DAYS = date(2026, 11, 1), 14
_suffixes = (f"{letter}{digit}" for letter in "EBGHLM" for digit in "123456789")


def _market(bench: Bench) -> tuple[Home, list[list[str]]]:
    """A market whose NMIs are shared among eight MDPs, and each one's NMIs."""
    data, home = Data(bench.folder / "large-messages", 4000), bench.new_home()
    data.write_market()
    nmis = [row["nmi"] for row in rows(data.market / "nmis.csv") if row["postcode"]]
    shares = [nmis[number::_AT_ONCE] for number in range(_AT_ONCE)]
    roles = (data.market / "roles.csv").read_text().splitlines(keepends=True)
    mdps = {nmi: mdp for mdp, share in zip(_MDPS, shares, strict=True) for nmi in share}
    (data.market / "roles.csv").write_text(
        "".join(
            line.replace(",MDP,METERMDP", f",MDP,{mdps.get(line[:10], 'METERMDP')}")
            for line in roles
        )
    )
    (more := data.folder / "mdps.csv").write_text(
        "participant_id,name,categories\n" + "".join(f"{each},{each},MDP\n" for each in _MDPS)
    )
    home.run("load", more, data.market)
    return home, shares


def _message(sender: str, records: Iterator[str], size: int) -> tuple[bytes, int]:
    """As many of the records as fit, and how many days of readings that is."""
    lengths, kept = 0, []
    while (lengths := lengths + len(record := next(records)) + 1) < size - 2000:
        kept.append(record)
    text = messages.message(sender, messages.meter_data(files.nem12(*kept)), group="MDMT")
    return text.encode(), sum(each.startswith("300") for each in kept)


def _readings(nmis: list[str], suffixes: list[str], minutes: int, value: str) -> Iterator[str]:
    days = [f"{_FIRST_DAY + timedelta(days=number):%Y%m%d}" for number in range(_DAYS)]
    for suffix, nmi in itertools.product(suffixes, nmis):
        yield files.stream(nmi, suffix, minutes=minutes)
        for day in days:
            yield files.day(value, on=day, tail="A,,,20261115030000,", count=1440 // minutes)


class _Clients:
    def __init__(self, home: Home) -> None:
        self.port, self.ftp_port = free_port(), free_port()
        self._keys = {each: home.run("apikey", each).output.strip() for each in _MDPS}
        self._numbers, self.refusals = itertools.count(), 0

    def get(self, path: str) -> int:
        with closing(HTTPConnection("127.0.0.1", self.port)) as line:
            line.request("GET", path)
            return line.getresponse().status

    def post(self, sender: str, body: bytes, group: str = "mdmt") -> bytes:
        headers = {"x-eHub-APIKey": self._keys[sender], "X-initiatingParticipantID": sender}
        headers |= {"X-market": "NEM", "messageContextID": f"{group}m_{sender}_1".lower()}
        while True:
            with closing(HTTPConnection("127.0.0.1", self.port)) as line:
                line.request("POST", _SUBMIT, body, headers)
                if (response := line.getresponse()).status != 503:
                    return response.read()
            self.refusals += 1
            time.sleep(int(response.headers["Retry-After"]))

    def upload(self, sender: str, body: bytes) -> None:
        name, content = f"inbox/mdmtm_{sender}_{next(self._numbers)}".lower(), zipped(body)
        with ftplib.FTP() as ftp:
            ftp.connect("127.0.0.1", self.ftp_port)
            ftp.login(sender, self._keys[sender])
            ftp.storbinary(f"STOR {name}.tmp", io.BytesIO(content))
            while True:
                with suppress(ftplib.error_temp):
                    ftp.rename(f"{name}.tmp", f"{name}.zip")
                    return
                self.refusals += 1

    def small_message_and_probe(self) -> None:
        """From a sender whose large message is in hand."""
        asked = requests.standing_data_request("4103900001")
        small = messages.message(_MDPS[0], asked, group="NMID").encode()
        if b'status="Accept"' not in self.post(_MDPS[0], small, "nmid"):
            raise SystemExit("A small message was not accepted")
        if self.get("/healthz") != 200:
            raise SystemExit("/healthz failed")


def _seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def large_messages(bench: Bench) -> Iterator[Figure]:
    home, shares = _market(bench)
    clients, size = _Clients(home), round(_MAX_BYTES * min(bench.scale, 1))
    for what, send, minutes, value, suffix_count in (
        ("five-minute values", clients.post, 5, "0.012", 1),
        ("half-hourly zeros", clients.post, 30, "0", 14),
        ("half-hourly zeros, zipped over FTP", clients.upload, 30, "0", 14),
    ):
        suffixes = list(itertools.islice(_suffixes, suffix_count))
        made = [
            _message(mdp, _readings(share, suffixes, minutes, value), size)
            for mdp, share in zip(_MDPS, shares, strict=True)
        ]
        expected = home.ask(_STORED) + sum(days for _, days in made)
        serve = ("msats", "serve", "--port", clients.port, "--ftp-port", clients.ftp_port)
        with home.running(*serve) as peak, ThreadPoolExecutor(_AT_ONCE) as pool:
            _wait_until_healthy(clients)
            started, waits, clients.refusals = time.perf_counter(), [], 0
            sending = [pool.submit(send, m, body) for m, (body, _) in zip(_MDPS, made, strict=True)]
            while not all(each.done() for each in sending):
                waits.append(_seconds(clients.small_message_and_probe))
                time.sleep(0.5)
            seconds = time.perf_counter() - started
            for each in sending:
                each.result()
            home.wait_for(_PENDING, 0)
            home.wait_for(_STORED, expected, seconds=0)
            # Memory is looked at four times a second.
            time.sleep(0.5)
        yield Figure(
            f"Eight {size / 1024**2:.0f} MiB messages at once, of {what}",
            f"{seconds:.0f} s and {clients.refusals} retries; "
            f"a small message and a probe meanwhile, {max(waits):.1f} s at worst",
            f"{_MAX_MEGABYTES:,} MB",
            peak.megabytes / _MAX_MEGABYTES,
            1,
            peak.megabytes,
        )

    bad = _message(_MDPS[0], itertools.repeat("x"), size)[0]
    with home.running(*serve) as peak:
        _wait_until_healthy(clients)
        seconds = _seconds(partial(clients.post, _MDPS[0], bad))
    home.wait_for(
        "SELECT count(*) FROM b2b_inboundtransaction WHERE events @? '$[999]'"
        " AND status = 'Reject'",
        1,
        seconds=0,
    )
    yield Figure(f"Reject {size / 1024**2:.0f} MiB of bad lines", f"{seconds:.1f} s")


def _wait_until_healthy(clients: _Clients) -> None:
    for _ in range(600):
        with suppress(OSError):
            if clients.get("/healthz") == 200:
                return
        time.sleep(0.1)
    raise SystemExit("The server did not start")
