"""Simulated retailers that lodge requests of their own."""

from unittest import mock

import pytest
from django.db import transaction

from b2b.models import Message
from msats.cats.models import ChangeRequest
from msats.cli import arguments, simulate
from msats.sandbox.models import Simulated
from msats.sandbox.simulated import hub_client, simulation
from registry.core import audit
from registry.models import IssuedNmi, Nmi
from tests.support.changes import apply, point
from tests.support.gateways import checked
from tests.support.markets import holder, set_clock
from tests.support.pages import staff, words

CUSTOMERS = [f"41030001{n:02}" for n in range(24)]


@pytest.fixture
def customers(market):
    apply(*map(point, CUSTOMERS))


def compete(*who, rate=6, seed=1):
    with audit.recording(actor="test", channel="test") as entry:
        simulation.switch_on(entry=entry, participant_ids=who)
        simulation.compete(entry=entry, participant_ids=who, rate=rate, seed=seed)


def lodged():
    rows = ChangeRequest.objects.order_by("nmi")
    return [(each.code, each.initiator, each.nmi, each.rows, each.status) for each in rows]


def outcome(play):
    with transaction.atomic():
        play()
        simulation.catch_up()
        found = lodged(), IssuedNmi.objects.count()
        transaction.set_rollback(True)
    return found


@pytest.mark.slow
def test_a_gateway_loses_customers_and_sees_secondary_points_appear(customers, gateway):
    real = gateway("RETAILA")
    compete("RETAILC", "FLEXCO", "NMISPCO", rate=4)
    simulation.catch_up()
    first = list(ChangeRequest.objects.all())
    assert len(first) == 2 * 4
    assert {(each.code, each.initiator) for each in first} == {
        ("1000", "RETAILC"),
        ("1000", "FLEXCO"),
        ("2560", "NMISPCO"),
    }
    compete("RETAILC", "FLEXCO", rate=0)
    # Thursday's secondary points start on Monday.
    set_clock("2026-11-09T09:00")
    assert [each.status for each in ChangeRequest.objects.all()] == ["COM"] * 8
    for each in first:
        assert holder(each.nmi, "2026-11-09") == each.new_holders["FRMP"]
        assert bool(Nmi.objects.get(nmi=each.nmi).premises_nmi) == (each.code == "2560")
    lost = {e.nmi for e in first if e.code == "1000" and holder(e.nmi, "2026-11-05") == "RETAILA"}
    told = {each.findtext(".//NMI") for each in real.collect() if each.tag == "CATSNotification"}
    assert lost and lost <= told
    for each in Message.objects.filter(transport="sandbox", kind=Message.Kind.TRANSACTIONS):
        checked(bytes(each.body))


@pytest.mark.slow
def test_the_seed_decides_and_a_crash_repeats_nothing(customers):
    def crash_on_the_third():
        compete("RETAILC", "NMISPCO")
        post, sent = hub_client.post, []

        def failing(*args, **kwargs):
            if len(sent) == 2:
                raise ConnectionError
            sent.append(post(*args, **kwargs))

        with mock.patch.object(hub_client, "post", failing), pytest.raises(ConnectionError):
            simulation.catch_up()
        simulation.catch_up()
        # Told again, it looks at the day's turns again.
        compete("RETAILC", "NMISPCO")

    usual = outcome(lambda: compete("RETAILC", "NMISPCO"))
    assert len(usual[0]) == 6 and usual[1] > 0
    assert outcome(crash_on_the_third) == usual
    assert outcome(lambda: compete("RETAILC", "NMISPCO", seed=2)) != usual


@pytest.mark.slow
def test_it_lodges_each_day_and_never_for_a_real_nmisp(customers):
    compete("RETAILC", rate=3)
    set_clock("2026-11-06T09:00")
    assert [each[:2] for each in lodged()] == [("1000", "RETAILC")] * 6


def test_the_api_and_the_page_set_the_rate(api):
    def ask(who, **more):
        return api(
            "NEMMCO", "sandbox/simulated/", "post", participant_id=who, simulated=True, **more
        )

    assert ask("RETAILC", requests_per_day=101).status_code == 400
    assert "Only a simulated Customer or IRP" in ask("WIRESCO", requests_per_day=1).text
    ask("RETAILC", requests_per_day=2, seed=7)
    assert [(e["requests_per_day"], e["seed"]) for e in ask("RETAILC").json()] == [(2, 7)]

    page, form = "/admin/market/sandbox/", {"do": "Compete", "rate": 5, "seed": 3}
    assert staff("Settlement analyst").post(page, form).status_code == 403
    answer = staff("Registry administrator").post(page, form, follow=True)
    assert "RETAILC lodges 5 requests a day, by the seed 3" in words(answer)
    assert Simulated.objects.get().requests_per_day == 5


def test_the_command_sets_the_rate_and_plays_the_day(market, capsys):
    simulate.run(
        arguments.parser().parse_args(["simulate", "RETAILC", "--compete", "1", "--seed", "7"])
    )
    assert "1 a day, seed 7" in capsys.readouterr().out
    assert [each[:2] for each in lodged()] == [("1000", "RETAILC")]
