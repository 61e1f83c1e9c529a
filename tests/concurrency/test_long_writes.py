"""What others meet while a load is under way."""

from contextlib import ExitStack
from datetime import date, timedelta

import pytest
from django.db import IntegrityError
from lxml import etree

from b2b.inbound import message_worker
from b2b.models import Message
from msats import loader
from msats.cats.models import ChangeRequest
from msats.cats.reports import report_requests
from msats.mdm.models import IntervalDay
from registry.access import Caller
from registry.changes.operations import change_standing_data
from registry.core import audit, clock, nights, waits
from registry.core.errors import Report
from registry.core.market_time import iso, midnight
from registry.models import LossFactor, NightJob, Role
from registry.timelines.draft import Edit
from tests.concurrency.threads import in_a_thread, uncommitted
from tests.concurrency.writes import a_load, readings, set_role
from tests.support import changes, messages
from tests.support.gateways import codes
from tests.support.markets import BATTERY, FACTORY, SITE, WORKED_EXAMPLE, holder, load
from tests.support.messages import transfer

pytestmark = pytest.mark.slow


def test_only_the_same_family_waits_for_a_load(gateway, tmp_path, serving):
    winner, rival, mdp = gateway("RETAILC"), gateway("RETAILB"), gateway("METERMDP")
    (other := tmp_path / "other").mkdir()
    (other / "more.csv").write_text(readings("4103000007", "20251002"))
    (folder := tmp_path / "load").mkdir()
    with uncommitted(a_load(folder)):
        # The battery is behind the factory, which the load has changed.
        rival.send(transfer(BATTERY, to="RETAILB", on="2026-11-12"))
        message_worker.process_queue("RETAILB", "CATS")
        waiting = Message.objects.get(sender="RETAILB")
        assert (waiting.state, waiting.attempts, waiting.error) == ("pending", 0, "")

        winner.send(transfer(on="2026-11-12"))
        message_worker.process_queue("RETAILC", "CATS")
        assert ChangeRequest.objects.get().status == "PEND"
        mdp.send(messages.meter_data(readings(SITE, "20251001")), group="MDMT")
        message_worker.process_queue("METERMDP", "MDMT")
        load(WORKED_EXAMPLE / "participants.csv", other / "more.csv")
        assert IntervalDay.objects.filter(day__year=2025).count() == 2
        assert gateway("GRIDCO").key
    assert IntervalDay.objects.filter(day__year=2025).count() == 3
    assert [codes(e) for e in rival.collect() if e.tag == "CATSChangeResponse"] == [[0]]


def test_a_reader_sees_later_writes_but_is_given_no_instant_that_could_change(
    api, tmp_path, serving
):
    cursor = api("NEMMCO", "changes/", since=iso(clock.now())).json()["cursor"]
    api("RETAILC", "nmis/")
    with uncommitted(a_load(tmp_path)):
        set_role(SITE, "FRMP", "RETAILC")
        assert api("RETAILC", f"nmis/{SITE}/").status_code == 200
        assert api("NEMMCO", "changes/", cursor=cursor).json()["results"] == []
        snapshot = api("NEMMCO", "snapshot/roles.csv")
        assert b"RETAILC" not in snapshot.body

        refused = api("NEMMCO", f"nmis/{SITE}/", as_at=iso(clock.now()))
        assert (refused.status_code, refused["Retry-After"]) == (503, "5")
        assert "such as a large load, is still under way" in refused.json()["detail"]
        final = refused.json()["detail"].split("ask as at ")[1].split()[0]
        assert api("NEMMCO", f"nmis/{SITE}/", as_at=final).status_code == 200
        lodgement = {"code": "1000", "nmi": FACTORY, "proposed_date": "2026-11-12"}
        lodgement |= {"checksum": messages.checksum(FACTORY), "roles": {"FRMP": "RETAILC"}}
        refused = api("RETAILC", "change-requests/", "post", **lodgement)
        assert refused.status_code == 503 and not ChangeRequest.objects.filter(code="1000")
        assert "Nothing was changed" in refused.json()["detail"]
    assert api("NEMMCO", "snapshot/roles.csv", as_at=snapshot["X-As-At"]).body == snapshot.body
    fed = api("NEMMCO", "changes/", cursor=cursor).json()["results"]
    added = [each["row"]["nmi"] for each in fed if each["action"] == "added"]
    assert added == ["4103000099", FACTORY, FACTORY, SITE, SITE]


def test_replication_by_sequence_number_passes_over_no_row(committed_market, serving, monkeypatch):
    def replicate(after):
        asked = etree.fromstring(
            "<ReplicationRequest><ReplicationParameters><TableName>ElectricityNMIRoles</TableName>"
            "<CreationFromDate>2026-01-01T00:00:00</CreationFromDate>"
            "<CreationToDate>2030-01-01T00:00:00</CreationToDate>"
            f"<LastSequenceNumber>{after}</LastSequenceNumber>"
            "</ReplicationParameters></ReplicationRequest>"
        )
        answer = report_requests.replicate(Caller("NEMMCO"), asked)
        numbers = [int(each) for each in answer.xpath("//SequenceNumber/text()")]
        return numbers, answer.xpath("string(//Explanation)")

    with ExitStack() as later:
        # This write begins before the instant and draws its IDs last. The other begins after it.
        with audit.recording(actor="test", channel="test", locking=()) as entry:
            instant = clock.latest()
            later.enter_context(uncommitted(lambda: set_role("4103000007", "FRMP", "RETAILC")))
            values, first = {"participant_id": "RETAILC"}, date(2026, 11, 9)
            edit = Edit(table=Role, key=(SITE, "FRMP"), values=values, from_date=first)
            change_standing_data(entry=entry, edits=[edit])
        with pytest.raises(waits.Busy):
            replicate(0)
        monkeypatch.setattr(report_requests, "_LONG_WRITE", timedelta(0))
        numbers, explanation = replicate(0)
        assert not numbers and "is still under way" in explanation
        with monkeypatch.context() as patch:
            patch.setattr(clock, "fix_instant", lambda as_at: instant)
            early, explanation = replicate(0)
        assert "There are more" in explanation
    late, explanation = replicate(max(early))
    assert len(early + late) == Role.objects.count() and "more" not in explanation


def test_a_load_that_is_overtaken_begins_again_and_loses_nothing(committed_market, tmp_path):
    (early := tmp_path / "early.csv").write_text(readings(SITE, "20261109", "2", "20261110020000"))
    (late := tmp_path / "late.csv").write_text(readings(SITE, "20261109", "1", "20261110010000"))
    steps = []

    def on_step(step):
        steps.append(step)
        if step.startswith("Loading") and not IntervalDay.objects.filter(day="2026-11-09"):
            in_a_thread(load, late).result(30)

    loader.load(paths=[early], actor="test", report=Report(), on_step=on_step)
    assert sum(step.startswith("Beginning again") for step in steps) == 1
    first, second = IntervalDay.objects.filter(day="2026-11-09").order_by("version")
    assert first.recorded_at < first.superseded_at == second.recorded_at
    assert (second.updated_at > first.updated_at, second.superseded_at) == (True, None)


def test_a_night_goes_round_a_family_that_a_load_has(gateway, tmp_path, serving, monkeypatch):
    monkeypatch.setattr("msats.cats.requests.nightly._MAX_LEFT", 1)
    winner = gateway("RETAILC")
    winner.send(transfer(FACTORY, on="2026-11-11"), transfer(SITE, on="2026-11-11"))
    message_worker.drain()
    with uncommitted(a_load(tmp_path)):
        clock.set_to(midnight(date(2026, 11, 11)))
        nights.begin_due()
        nights.run_job((job := NightJob.objects.get(name="change requests")).pk)
        assert [holder(nmi, "2026-11-11") for nmi in (SITE, FACTORY)] == ["RETAILC", "RETAILB"]
        job.refresh_from_db()
        assert (job.outcome, job.attempts) == ("waiting", 0)
    nights.run_due()
    assert holder(FACTORY, "2026-11-11") == "RETAILC"


def test_the_database_still_refuses_an_overlap_from_a_writer_that_takes_no_lock(committed_market):
    def from_outside():
        LossFactor.objects.create(dlf_code="NEW", dlf=1, from_date="2026-11-05", recorded_at=now)

    now = clock.now()
    with uncommitted(lambda: changes.apply(changes.row("loss_factors", dlf_code="NEW", dlf="1"))):
        outsider = in_a_thread(from_outside)
        with pytest.raises(TimeoutError):
            outsider.result(0.3)
    with pytest.raises(IntegrityError, match="overlap for NEW"):
        outsider.result(30)
