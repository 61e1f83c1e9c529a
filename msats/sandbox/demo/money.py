"""The demo's costs, credit and dispute. Dollar figures are scaled to the market's size."""

from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
from django.db.models import Avg

from msats.billing import operator_actions, reallocations
from msats.billing.models import CreditSetting, Dispute, Posting, Reallocation, Statement
from msats.billing.statements import disputes
from msats.mdm.models import Price
from msats.sandbox.demo import dates, market, names
from msats.sandbox.demo.retail import CHANNEL, RETAILER
from msats.sandbox.invented import meter_files
from msats.sandbox.invented.market import MDP, RETAILERS
from msats.sandbox.invented.meter_readings import DayReadings
from msats.sandbox.simulated import daily_data
from msats.settlement.models import Run
from registry.changes.operations import change_standing_data
from registry.codes import OPERATOR
from registry.core import audit, clock
from registry.core.market_time import DAY, WEEK, midnight
from registry.timelines import draft

_INPUTS = {
    "interconnectors": "interconnector,from_region,to_region,from_loss_share,from_date,to_date\n"
    "{other}-{region},{other},{region},0.4,{since},",
    "residue_recipients": "region,participant_id,from_date,to_date\n"
    f"{{region}},{names.FIRST.tnsp},{{since}},\n{{other}},{names.SECOND.tnsp},{{since}},",
    "fees": "fee,from_date,to_date,basis,rate\n"
    "Market fee,{since},,ACE,0.45\nRetail fee,{since},,NMI,0.005",
    "rates": "rate,from_date,to_date,percent\nBANK_BILL,{since},,4.1",
    "units": "duid,participant_id,region,from_date,to_date\nSUNBESS1,GENCO,{region},{since},",
    "enablements": "settlement_date,period,duid,service,mw\n{first},,SUNBESS1,LOWER6SEC,{small}\n"
    "{first},,SUNBESS1,LOWERREG,{small}",
    "ancillary_prices": "settlement_date,period,region,service,price\n"
    "{first},,{region},LOWER6SEC,4.5\n"
    "{first},,{region},LOWERREG,11",
    "costs": "kind,region,from_date,to_date,amount,reference\n"
    "system_restart,{region},{first},{last},,RESTART1",
    "payments": "reference,participant_id,kind,amount\n"
    f"RESTART1,{names.FIRST.generator},system_restart,{{cost}}",
    "gap_periods": "reference,region,from_date,to_date,gap_mw,forecast_mw,position_date\n"
    "{gap},{region},{first},{last},100,12000,{since}",
    "compliance_periods": "reference,settlement_date,period,actual_demand_mw\n"
    "{gap},{peak_day},217,12480\n{gap},{peak_day},218,12350",
    # Without these, a small market's retailers would all be under the 10 GWh that makes one liable.
    "annual_consumption": "reference,participant_id,gwh,from_date,to_date\n"
    "{gap},RETAILA,{gwh},{since},\n{gap},RETAILB,{gwh},{since},",
}
_OVERSTATED_BY = 1.2
# In $/MWh with GST: credit support is never sized for a lower price than this.
_LEAST_PRICE = 120


def write_inputs(
    folder: Path, *, size: int, since: date, week: date, regions: tuple[str, str]
) -> None:
    """What a bill needs besides the registry, as files of a market folder."""
    region, other = regions
    days = {"since": since, "first": week, "last": week + WEEK - DAY, "peak_day": week + 4 * DAY}
    sizes = {"small": size / 2000, "cost": size / 4, "gwh": max(12, size // 300)}
    gap = f"{region[:-1]}-{week.year}"
    for name, text in _INPUTS.items():
        filled = text.format(region=region, other=other, gap=gap, **days, **sizes)
        (folder / f"{name}.csv").write_text(filled)


def agree_a_reallocation(week: date, size: int) -> None:
    generator = names.FIRST.generator
    with audit.recording(actor=RETAILER, channel=CHANNEL) as entry:
        reference = reallocations.request(
            entry=entry,
            party=RETAILER,
            reference="HEDGE1",
            credit_party=RETAILER,
            debit_party=generator,
            from_date=week,
            to_date=week + 13 * WEEK - DAY,
            kind=Reallocation.Kind.DOLLARS.value,
            quantity=Decimal(size) / 1000,
        )
    with audit.recording(actor=generator, channel=CHANNEL) as entry:
        reallocations.confirm(entry=entry, party=generator, reference=reference)


def _send_the_factorys_day(day: date, message_id: str, factor: float, updated_at: datetime) -> None:
    batches = DayReadings(day, clock.latest()).of_customers()
    owns = ([each for each in batch if each.nmi == market.FACTORY] for batch in batches)
    sent = [
        each._replace(values=np.rint(each.values * factor).astype(np.int64))
        for each in next(filter(None, owns))
    ]
    records = meter_files.records(day, sent, updated_at=updated_at)
    daily_data.send_records(MDP, OPERATOR, message_id, records)


def send_a_wrong_reading(day: date) -> None:
    _send_the_factorys_day(day, "DEMO-WRONG-READING", _OVERSTATED_BY, midnight(day + DAY))


def correct_the_reading(day: date) -> None:
    _send_the_factorys_day(day, "DEMO-CORRECTION", 1, clock.now())


def _preliminary(week: date, who: str) -> Statement:
    issued = Statement.objects.filter(billing__is_issued=True, billing__week=week)
    return issued.get(billing__type=Run.Type.PRELIMINARY, participant_id=who)


def dispute_the_reading(week: date, day: date) -> None:
    reason = f"The readings of {market.FACTORY} for {day} are a fifth above the factory's own log."
    with audit.recording(actor=RETAILER, channel=CHANNEL) as entry:
        disputes.raise_dispute(entry=entry, statement=_preliminary(week, RETAILER), reason=reason)


def agree_with_the_dispute() -> None:
    answer = f"{MDP} used the wrong multiplier, and has sent the day again."
    with audit.recording(actor=OPERATOR, channel=CHANNEL) as entry:
        dispute = Dispute.objects.earliest("pk")
        disputes.resolve(entry=entry, actor=OPERATOR, dispute=dispute, agree=True, answer=answer)


def lodge_credit_support(week: date) -> None:
    """Each retailer has enough for half as much again as it should ever owe."""
    weeks_owed = 1 + (dates.due("payment", week) - week) / WEEK
    # Price files may go on past the week, and hold dearer days.
    later = Price.objects.as_at(None).filter(ends_at__gt=midnight(week + WEEK))
    means = later.values("region").annotate(mean=Avg("rrp")).values_list("mean", flat=True)
    price, edits = max([_LEAST_PRICE, *(1.5 * float(mean) for mean in means)]), []
    for who in RETAILERS:
        statement = _preliminary(week, who)
        mwh = -float(statement.billing.run.totals.get(participant_id=who).ace_mwh)
        weekly = max(-float(statement.amount), mwh * price)
        margin, limit = (Decimal(round(weekly * each, -2)) for each in (1, weeks_owed * 1.5))
        values = {
            "credit_support": limit + margin,
            "prudential_margin": margin,
            "typical_daily_amount": round(statement.amount / WEEK.days, 2),
            "pays_automatically": True,
        }
        edits.append(draft.Edit(table=CreditSetting, key=(who,), values=values, from_date=week))
    with audit.recording(actor=OPERATOR, channel=CHANNEL) as entry:
        change_standing_data(entry=entry, edits=edits)
    with audit.recording(actor=OPERATOR, channel=CHANNEL) as entry:
        operator_actions.record_money(
            entry=entry, participant_id=RETAILER, kind=Posting.Kind.DEPOSIT, amount=Decimal(500)
        )
