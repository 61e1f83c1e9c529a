"""Each of a night's jobs stands alone."""

from dataclasses import replace
from datetime import date

import pytest

from b2b.inbound import message_worker
from msats.billing.prudentials import daily_positions
from msats.cats.models import ChangeRequest, StatusChange
from msats.cats.requests import outcomes
from msats.cli import nights as command
from msats.cli.arguments import parse
from msats.settlement.models import Run
from msats.site import health
from registry.core import clock, nights
from registry.core.errors import Refused
from registry.core.market_time import midnight
from registry.models import Change, NightJob, Notice
from tests.support.gateways import codes
from tests.support.markets import FACTORY, SITE, holder, set_clock
from tests.support.messages import transfer
from tests.support.pages import words

failing_night = pytest.mark.failing_night


@pytest.fixture
def breaks(monkeypatch):
    """Makes a job fail until its list of faults is emptied. Returns that, and the days tried."""

    def make(name):
        work, faults, tried = nights._work[name], [ZeroDivisionError("a fault")], []

        def run(day):
            tried.append(day.day)
            if faults:
                raise faults[0]
            work.run(day)

        monkeypatch.setitem(nights._work, name, replace(work, run=run))
        return faults, tried

    return make


def end_pauses():
    NightJob.objects.update(retry_at=None)
    nights.run_due()


def outcomes_of(name):
    return [job.outcome for job in NightJob.objects.filter(name=name).order_by("day")]


@failing_night
def test_a_fault_in_billing_is_kept_and_told_and_stops_no_transfer(gateway, api, breaks):
    _, tried = breaks("payments")
    winner = gateway("RETAILC")
    winner.send(transfer(on="2026-11-06"))
    set_clock("2026-11-06T09:00")
    assert holder(SITE, "2026-11-06") == "RETAILC"
    assert outcomes_of("timetable") == ["done"]
    job = NightJob.objects.get(name="payments")
    assert (job.outcome, job.error) == ("to be retried", "ZeroDivisionError: a fault")
    NightJob.objects.update(retry_at="2999-01-01T00:00Z")
    # On a busy machine the first pause may have ended already.
    before = list(tried)
    nights.run_due()
    assert tried == before and set(tried) == {6}

    winner.collect()
    assert codes(winner.response_to(transfer(FACTORY, on="2026-11-09"))) == [0]
    request = ChangeRequest.objects.get(nmi=FACTORY)
    assert api("RETAILC", f"change-requests/{request.pk}/withdraw/", "post").status_code == 200
    assert health.night_delay() == 0

    for _ in range(6):
        end_pauses()
    assert (len(tried), outcomes_of("payments")) == (5, ["parked"])
    first, last = Notice.objects.filter(participant_id="NEMMCO").order_by("id")
    assert "payments for 2026-11-06 failed, and will be tried again" in first.message
    assert "is parked until you retry or skip it" in last.message


@failing_night
@pytest.mark.parametrize(
    ("action", "days", "first"), [("retry", [6, 7], "done"), ("skip", [7], "skipped")]
)
def test_later_payments_wait_until_the_operator_acts(market, breaks, capsys, action, days, first):
    faults, tried = breaks("payments")
    set_clock("2026-11-06T09:00")
    NightJob.objects.filter(name="payments").update(state="parked")
    set_clock("2026-11-07T09:00")
    assert outcomes_of("payments") == ["parked", "waiting"]
    assert outcomes_of("prudentials") == ["done", "done"]
    command.run(parse(["nights"]))
    assert "ZeroDivisionError: a fault" in capsys.readouterr().out

    failed, waiting = NightJob.objects.filter(name="payments").order_by("day")
    with pytest.raises(Refused, match="has not failed"):
        command.run(parse(["nights", action, str(waiting.pk)]))
    faults.clear(), tried.clear()
    command.run(parse(["nights", action, str(failed.pk)]))
    assert (tried, outcomes_of("payments")) == (days, [first, "done"])
    assert Change.objects.filter(summary__endswith="job of payments for 2026-11-06").exists()


@failing_night
def test_the_admin_shows_a_failed_job_and_skips_it(market, breaks, admin_client):
    breaks("timetable")
    set_clock("2026-11-06T09:00")
    assert "1 night job has failed" in words(admin_client.get("/admin/"))
    page = "/admin/registry/nightjob/?error__isempty=0"
    assert "ZeroDivisionError: a fault" in words(admin_client.get(page))
    job = NightJob.objects.get(name="timetable")
    admin_client.post(page, {"action": "skip", "_selected_action": job.pk})
    job.refresh_from_db()
    assert (job.outcome, job.skipped_by) == ("skipped", "admin")


@failing_night
def test_a_later_night_makes_good_the_findings_of_one_that_failed(market, breaks):
    faults, tried = breaks("findings")
    set_clock("2026-11-06T09:00")
    NightJob.objects.filter(name="findings").update(state="parked")
    faults.clear()
    set_clock("2026-11-07T09:00")
    assert (tried, outcomes_of("findings")) == ([6, 7], ["skipped", "done"])


@failing_night
def test_a_request_that_cannot_be_completed_stops_no_other(gateway, monkeypatch):
    def complete(self, request, real=outcomes.Outcomes.complete):
        if request.nmi == SITE:
            raise ZeroDivisionError("a fault")
        real(self, request)

    gateway("RETAILC").send(transfer(on="2026-11-06"), transfer(FACTORY, on="2026-11-06"))
    with monkeypatch.context() as patch:
        patch.setattr(outcomes.Outcomes, "complete", complete)
        set_clock("2026-11-06T09:00")
    assert [holder(nmi, "2026-11-06") for nmi in (SITE, FACTORY)] == ["RETAILA", "RETAILC"]
    assert NightJob.objects.get(name="change requests").error.endswith(f"At NMI {SITE}")
    end_pauses()
    assert StatusChange.objects.filter(status="COM").count() == 2


def test_a_message_runs_the_night_for_its_own_family_alone(gateway):
    gateway("RETAILC").send(transfer(on="2026-11-06"), transfer(FACTORY, on="2026-11-06"))
    message_worker.drain()
    clock.set_to(midnight(date(2026, 11, 6)))
    assert codes(gateway("RETAILB").response_to(transfer(to="RETAILB", on="2026-11-06"))) == [0]
    assert [holder(nmi, "2026-11-06") for nmi in (SITE, FACTORY)] == ["RETAILC", "RETAILB"]
    nights.run_due()
    # The second transfer came after midnight, so this night is not its own.
    assert [holder(nmi, "2026-11-06") for nmi in (SITE, FACTORY)] == ["RETAILC", "RETAILC"]


def test_a_message_does_not_wait_for_an_earlier_one_about_another_family(gateway):
    gateway("RETAILC").send(transfer(FACTORY, on="2026-11-06"))
    clock.set_to(midnight(date(2026, 11, 6)))
    gateway("RETAILB").send(transfer(to="RETAILB", on="2026-11-09"))
    message_worker.process_queue("RETAILB", "CATS")
    assert ChangeRequest.objects.get().initiator == "RETAILB"


def test_a_run_comes_after_a_night_that_has_only_begun(gateway, api):
    gateway("RETAILC").send(transfer(on="2026-11-06"))
    message_worker.drain()
    clock.set_to(midnight(date(2026, 11, 6)))
    nights.begin_due()
    api("NEMMCO", "runs/", "post", from_date="2026-11-05", to_date="2026-11-05")
    assert holder(SITE, "2026-11-06", as_at=Run.objects.get().as_at) == "RETAILC"


def test_no_call_is_decided_before_the_nights_estimates_have_begun(market, monkeypatch):
    decided = []
    monkeypatch.setattr(daily_positions, "assess", lambda entry, may_call: decided.append(may_call))
    clock.set_to(midnight(date(2026, 11, 6)))
    nights.begin_due()
    ended = Run(pk=1, type="preliminary", started_by=Run.SCHEDULER)
    daily_positions.after_run(ended)
    nights.run_due()
    daily_positions.after_run(ended)
    assert decided == [False, True, True]
