"""The steps from a point's adjusted energy to dollars: its share of UFE, the TLF and the price."""

from msats.settlement.analysis import replay
from msats.settlement.analysis.nmi_explanation.explanation import KWH_PER_MWH, Explanation
from msats.settlement.analysis.replay import MeteredDay, PricesAndFactors
from msats.settlement.calculation.energy import Key, Kind
from msats.settlement.models import Method, NodeDay


def add_trading_amount(
    explanation: Explanation, metered: MeteredDay, place: int, published: PricesAndFactors
) -> None:
    key, area = metered.points.key(place), metered.points.area[place]
    ufea_by_point, amounts_by_point = replay.shares(metered, published)
    ufea = ufea_by_point[place]
    explanation.region = published.nodes[key.tni].region
    explanation.ufea_mwh = explanation.total(ufea)
    explanation.amounts = amounts_by_point[place]
    explanation.amount = explanation.total(explanation.amounts)

    detail = _describe_ufe_share(explanation, key, area, published)
    ufea_kwh = explanation.ufea_mwh * KWH_PER_MWH
    explanation.add_step("UFE share", "NER 3.15.5(c)", detail, ufea_kwh, "kWh")
    if key.trader.saps:
        _add_saps_amount(explanation, published)
    else:
        ce, asoe = metered.adjusted[:, place]
        explanation.spot_energy = ce + ufea, asoe
        _add_spot_amount(explanation, key, published)


def _describe_ufe_share(
    explanation: Explanation, key: Key, area: str, published: PricesAndFactors
) -> str:
    if key.kind != Kind.DISTRIBUTION or not area:
        return "It is in no local area's UFE"
    if explanation.method == Method.DIFFERENCING:
        return f"{area} is settled by differencing, so has no UFE"
    if explanation.run.shadow_of:
        factor = explanation.mean(published.areas[area].factor)
        as_mean = "" if explanation.period else " on average"
        return f"CE x {area}'s published UFE factor in each period, which is {factor:z.8f}{as_mean}"
    ufe_kwh = explanation.total(published.areas[area].ufe) * KWH_PER_MWH
    admela_kwh = explanation.total(published.areas[area].admela) * KWH_PER_MWH
    return (
        "UFE x CE / ADMELA in each period. "
        f"{area} has UFE {ufe_kwh:z,.6f} kWh and ADMELA {admela_kwh:z,.6f} kWh"
    )


def _add_saps_amount(explanation: Explanation, published: PricesAndFactors) -> None:
    region = explanation.region
    price = explanation.mean(published.price(region, saps=True))
    explanation.add_step("Price", "NER 3.21.2", f"{region}'s SAPS price", price, "$/MWh")
    explanation.add_step("Amount", "NER 3.21.3", "ME x the SAPS price", explanation.amount, "$")


def _add_spot_amount(explanation: Explanation, key: Key, published: PricesAndFactors) -> None:
    region = explanation.region
    as_mean = "" if explanation.period else ", as the day's mean"
    detail = f"{key.tni}'s factor"
    if published.nodes[key.tni].tlf_sent_out:
        detail += f", by the sign of {key.participant_id}'s energy there{as_mean}"
    explanation.add_step("TLF", "NER 3.6.2", detail, explanation.mean(published.tlf(key.trader)))
    rrp = explanation.mean(published.price(region, saps=False))
    explanation.add_step("Price", "NER 3.9.2", f"{region}'s RRP{as_mean}", rrp, "$/MWh")
    formula = "(CE + UFEA + ASOE) x TLF x RRP in each period"
    explanation.add_step("Amount", "NER 3.15.6", formula, explanation.amount, "$")


def add_differencing_balance(explanation: Explanation, row: NodeDay) -> None:
    """What a local retailer pays at a BULK point, for the energy that no other meter records."""
    balance_mwh = explanation.total(row.balance)
    amount = explanation.total(row.balance * row.tlf * row.rrp)
    explanation.participant_id = row.participant_id
    explanation.ce_mwh += balance_mwh
    explanation.amount += amount
    detail = f"What the other meters at {row.tni} leave falls to the LR, {row.participant_id}"
    balance_kwh = balance_mwh * KWH_PER_MWH
    explanation.add_step("Differencing", "NER 3.15.5, before 2022", detail, balance_kwh, "kWh")
    explanation.add_step("Amount", "NER 3.15.6", "That energy x TLF x RRP", amount, "$")
