from argparse import Namespace

from msats.billing import items
from msats.billing.models import Statement
from msats.billing.statements import documents, nmi_charges, standings
from msats.settlement.runs import lifecycle
from registry.core.errors import Refused, quoted


def run(options: Namespace) -> None:
    who, day = options.participant.upper(), options.day
    case = lifecycle.complete(options.run) if options.run else nmi_charges.default_run(day)
    if not case.from_date <= day <= case.to_date:
        raise Refused(f"Run {case.pk} settled {case.from_date} to {case.to_date}, and not {day}")
    statements = Statement.objects.filter(billing__run=case)
    if not statements.exists():
        raise Refused(
            f"Run {case.pk} is a {case.type}, which has no statements. "
            "Settle the whole week with a --type, such as preliminary or special, to make some."
        )
    statement = who.isascii() and statements.filter(participant_id=who).first()
    if not statement:
        raise Refused(f"Run {case.pk} has no statement for {quoted(who)}")
    billing = statement.billing
    unissued = "" if billing.is_issued else " It is not issued."
    print(f"{documents.title(billing)} of {who}, from the {billing}.{unissued}")
    print("Money owed is negative.\n")
    for item in statement.lines.all():
        print(f"{items.money(item.amount):>18}  {item.title}: {item.detail} ({item.clause})")
        for sentence in item.working:
            print(f"{'':>22}{sentence}")
    print(f"{items.money(statement.amount):>18}  Settlement amount (NER 3.15.12)")
    standing = standings.of(statement)
    print("", standing.headline, *standing.remarks, sep="\n")
