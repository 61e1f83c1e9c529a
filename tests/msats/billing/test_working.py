"""An item's working is stored with it, and shown wherever the statement is."""

from argparse import Namespace
from datetime import date
from decimal import Decimal

import pytest

from msats.billing.items import Item
from msats.billing.models import Statement
from msats.billing.statements import charges, documents
from msats.cli import statement as statement_command
from registry.core.errors import Refused
from tests.support.markets import settle
from tests.support.weeks import SUNDAY, bill, open_week

WORKING = ("2 <b>units</b> at $5.00", "So $10.00 in all")


@pytest.fixture
def market(db):
    open_week()


def show(participant="retaila", day=SUNDAY, run=None):
    statement_command.run(Namespace(participant=participant, day=date.fromisoformat(day), run=run))


def test_the_command_the_page_and_the_api_show_it(api, monkeypatch, capsys):
    made = [
        Item("RETAILA", "fees", "Two units", "NER 2.11", Decimal(-10), WORKING),
        Item("NEMMCO", "fees", "Two units", "NER 2.11", Decimal(10)),
    ]
    monkeypatch.setattr(charges, "statement_items", lambda *_: (made, []))
    run = bill()
    statement = Statement.objects.get(participant_id="RETAILA")

    show()
    assert [line.strip() for line in capsys.readouterr().out.splitlines()][3:] == [
        "-$10.00  Fees: Two units (NER 2.11)",
        *WORKING,
        "-$10.00  Settlement amount (NER 3.15.12)",
        "",
        "Retailer A owes the market operator $10.00, due by 2026-11-26.",
    ]
    assert "<li>2 &lt;b&gt;units&lt;/b&gt; at $5.00</li>" in documents.as_page(statement)
    [item] = api("RETAILA", f"statements/{statement.pk}/").json()["items"]
    assert item["working"] == list(WORKING)

    with pytest.raises(Refused, match=f"Run {run.pk} has no statement for 'RETAILB'"):
        show("RETAILB")
    with pytest.raises(Refused, match="settled 2026-11-08 to 2026-11-14, and not 2026-11-15"):
        show(day="2026-11-15", run=run.pk)
    with pytest.raises(Refused, match="is a trial, which has no statements"):
        show(run=settle(SUNDAY, SUNDAY).pk)
