"""The steps from a point's adjusted energy to dollars: its share of UFE, the TLF and the price."""

from typing import Any

from msats.settlement.analysis import replay
from msats.settlement.analysis.nmi_explanation import weighted
from msats.settlement.analysis.nmi_explanation.explanation import KWH_PER_MWH, Explanation, digits
from msats.settlement.analysis.nmi_explanation.weighted import Product
from msats.settlement.analysis.replay import MeteredDay, PricesAndFactors
from msats.settlement.calculation.energy import Key, Kind
from msats.settlement.calculation.sums import Floats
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

    ce, asoe = metered.adjusted[:, place]
    detail = _describe_ufe_share(explanation, key, area, published, ce)
    ufea_kwh = explanation.ufea_mwh * KWH_PER_MWH
    explanation.add_step("UFE share", "NER 3.15.5(c)", detail, ufea_kwh, "kWh")
    if key.trader.saps:
        _add_saps_amount(explanation, published)
    else:
        explanation.spot_energy = ce + ufea, asoe
        _add_spot_amount(explanation, key, published, [ce + ufea, asoe])


def _describe_ufe_share(
    explanation: Explanation, key: Key, area: str, published: PricesAndFactors, ce: Floats
) -> str:
    if key.kind != Kind.DISTRIBUTION or not area:
        return "It is in no local area's UFE"
    if explanation.method == Method.DIFFERENCING:
        return f"{area} is settled by differencing, so has no UFE"
    balance, is_shadow = published.areas[area], bool(explanation.run.shadow_of)
    if explanation.period and not is_shadow:
        ufe_kwh = explanation.total(balance.ufe) * KWH_PER_MWH
        admela_kwh = explanation.total(balance.admela) * KWH_PER_MWH
        terms = f"UFE {ufe_kwh:z,.6f} kWh and ADMELA {admela_kwh:z,.6f} kWh"
        return f"UFE x CE / ADMELA. {area} has {terms}"
    factor = "published UFE factor" if is_shadow else "UFE / ADMELA"
    formula = f"CE x {area}'s {factor}" + ("" if explanation.period else " in each period")
    if not (consumed := explanation.explained(ce)).any():
        return f"{formula}. It has no CE"
    mean = digits(weighted.mean(explanation.explained(balance.factor), consumed), 10)
    return f"{formula}. {'That' if explanation.period else 'Weighted by its CE, that'} is {mean}"


def _add_saps_amount(explanation: Explanation, published: PricesAndFactors) -> None:
    region = explanation.region
    price = weighted.only_value(published.price(region, saps=True))
    explanation.add_step("Price", "NER 3.21.2", f"{region}'s SAPS price", price, "$/MWh")
    formula = "(CE + ASOE) x the SAPS price"
    explanation.add_step("Amount", "NER 3.21.3", formula, explanation.amount, "$")


def _add_spot_amount(
    explanation: Explanation, key: Key, published: PricesAndFactors, energies: list[Floats]
) -> None:
    region = explanation.region
    tlf, rrp = published.tlf(key.trader), published.price(region, saps=False)
    products = _products(explanation, energies, tlf, rrp)

    def add_factor(
        name: str, clause: str, detail: str, series: Any, means: list[float], unit: str = ""
    ) -> None:
        value = weighted.only_value(explanation.explained(series))
        if value is None and len(means) == 1:
            value, detail = means[0], f"{detail}, weighted by its energy in each period"
        elif value is None:
            detail += ". It varies through the day"
            detail += ", so the amount has one for each direction of energy" if means else ""
        explanation.add_step(name, clause, detail, value, unit)

    detail = f"{key.tni}'s factor"
    if published.nodes[key.tni].tlf_sent_out:
        detail += f", by the sign of {key.participant_id}'s energy there"
    add_factor("TLF", "NER 3.6.2", detail, tlf, [each.tlf for each in products])
    prices = [each.price for each in products]
    add_factor("Price", "NER 3.9.2", f"{region}'s RRP", rrp, prices, "$/MWh")
    formula = _with_figures("(CE + UFEA + ASOE) x TLF x RRP", products)
    explanation.add_step("Amount", "NER 3.15.6", formula, explanation.amount, "$")


def _products(
    explanation: Explanation, energies: list[Floats], tlf: Any, rrp: Any
) -> list[Product]:
    explained = explanation.explained
    return weighted.products(list(map(explained, energies)), explained(tlf), explained(rrp))


def _with_figures(formula: str, products: list[Product]) -> str:
    return f"{formula}: {', plus '.join(map(str, products)) or 'there is no energy'}"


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
    products = _products(explanation, [row.balance], row.tlf, row.rrp)
    formula = _with_figures("That energy x TLF x RRP", products)
    explanation.add_step("Amount", "NER 3.15.6", formula, amount, "$")
