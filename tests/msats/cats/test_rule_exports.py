"""Rule rows from MSATS's table replication."""

import pytest

from msats.cats.models import ChangeReason
from registry.core.errors import Refused
from registry.models import Change
from tests.support import messages
from tests.support.gateways import checked, codes
from tests.support.markets import SITE, load_files
from tests.support.messages import transfer
from tests.support.requests import objection, tags

DAYS = {"FromDate": "2001-01-01T00:00:00+10:00", "ToDate": "9999-12-31T00:00:00+10:00"}


def block(table, kind, *rows):
    head = tags(SequenceNumber=1, CreationDate=DAYS["FromDate"], MaintenanceDate=DAYS["ToDate"])
    inside = "".join(
        f'<Row xsi:type="ase:{kind}">{head}{tags(RowStatus=status, **DAYS, **values)}</Row>\n'
        for status, values in rows
    )
    return f'<ReplicationBlock tableName="{table}">{inside}</ReplicationBlock>'


def frame(ahead):
    periods = {
        "ObjectionLodgementPeriod": 2,
        "ObjectionClearancePeriod": 20,
        "NotificationPeriod": 0,
    }
    reach = {"ProspectiveDays": ahead, "RetrospectiveDays": 0, "NMIClassificationCode": "LARGE"}
    return {"ChangeReasonCode": "1000", "JurisdictionCode": "NSW", **periods, **reach}


def export(ahead=3, role="RP"):
    holder = {"Role": role, "RoleStatus": "C"}
    code = {"ChangeReasonCode": "1000"}
    ground = {"NMIClassificationCode": "LARGE", "ObjectionCode": "OURS", "Description": "Ours"}
    told = {"ChangeStatusCode": "REQ", "TransactionTypeCode": "CR"}
    blocks = (
        block(
            "CATSChangeReasonCodes",
            "CATSChangeReasonCodeRow",
            ("A", {"Code": "1060", "Description": "Undo"}),
        ),
        block(
            "CATSJurisdictionalRules",
            "CATSJurisdictionalRuleRow",
            ("A", frame(ahead)),
            ("I", frame(65)),
        ),
        block("CATSNotificationRules", "CATSNotificationRuleRow", ("A", code | holder | told)),
        block(
            "CATSObjectionRules",
            "CATSObjectionRuleRow",
            ("A", code | {"JurisdictionCode": "NSW"} | holder | ground),
        ),
    )
    return messages.message("NEMMCO", tags(ReplicationNotification="".join(blocks)))


def test_loaded_rows_replace_their_codes_and_drive_the_engine(gateway):
    checked(export().encode())
    load_files({"rules.xml": export()})
    changes = Change.objects.count()
    load_files({"rules.xml": export()})
    assert Change.objects.count() == changes
    assert ChangeReason.objects.values_list("title", "effect").get(code="1060") == (
        "Undo",
        "reversal",
    )

    assert codes(gateway("RETAILC").response_to(transfer(SITE, on="2026-11-11"))) == [1160]
    number = gateway("RETAILC").response_to(transfer(SITE, on="2026-11-10")).findtext("RequestID")
    assert (gateway("METERMC").notices(), gateway("METERMDP").notices()) == (["RP C REQ"], [])
    assert codes(gateway("METERMC").response_to(objection(number, "RP", "OURS"))) == [0]


def test_a_bad_row_is_named_and_nothing_is_loaded(market):
    with pytest.raises(Refused) as refusal:
        load_files({"rules.xml": export(ahead="soon", role="WHO")})
    places = [each.where.rpartition(", ")[2] for each in refusal.value.problems]
    assert (places, "line 1" in str(refusal.value)) == (["ProspectiveDays", "Role", "Role"], True)
    assert not ChangeReason.objects.filter(title="Undo").exists()
