"""Each night's estimates must not bury the runs that somebody asked for."""

import re
from argparse import Namespace
from datetime import date

import pytest

from msats.cli import runs as runs_command
from msats.settlement.models import Run
from registry.core import clock
from tests.support.pages import links

DAY = date(2026, 11, 8)


def ended(kind, **more):
    now = clock.now()
    days = {"from_date": DAY, "to_date": DAY}
    return Run.objects.create(type=kind, state="done", as_at=now, started_at=now, **days, **more)


@pytest.mark.slow
def test_lists_leave_out_an_estimate_unless_it_failed(admin_client, capsys):
    ended("estimate")
    trial, _, failed = ended("trial"), ended("estimate"), ended("estimate", problems=["No price"])

    def listed(**asked):
        found = links(admin_client.get("/admin/settlement/run/", asked))
        return {int(each.split("/")[4]) for each in found if re.search(r"/run/\d", each)}

    assert listed() == {trial.pk, failed.pk}
    assert len(listed(type__exact="estimate")) == 3 and len(listed(estimates="listed")) == 4
    for no_estimates, count in ((True, 2), (False, 4)):
        runs_command.run(Namespace(action=None, no_estimates=no_estimates))
        assert capsys.readouterr().out.count(f"{DAY}   {DAY}") == count
