"""Invents the generators' output and the interconnectors' flows that meet a day's demand.

Energy is in Wh, as it stands at a region's reference node. A TLF is a marginal figure, and real
losses are about half of marginal ones. That half is what leaves a residue within a region.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from msats.billing.models import Interconnector
from msats.settlement.calculation.amounts import Node
from msats.settlement.calculation.sums import Floats
from registry.core.market_time import PERIODS

_WH_PER_MWH = 10**6
_LINK_LOSSES = 0.02
# Of the importing region's demand: the most that a link carries, and what a full link earns.
_MOST_IMPORTED, _MOST_EARNED = 0.25, 0.03


class Generator(NamedTuple):
    nmi: str
    tni: str
    # What the sun allows a solar farm. A generator with none follows the load.
    most: Floats | None


class Supply:
    def __init__(
        self,
        *,
        demand: Mapping[str, Floats],
        generators: Sequence[Generator],
        nodes: Mapping[str, Node],
    ) -> None:
        """`demand` and `nodes` are by TNI."""
        self._generators, self._nodes = generators, nodes
        self._demand: dict[str, Floats] = defaultdict(lambda: np.zeros(PERIODS))
        for tni, load in demand.items():
            if node := nodes.get(tni):
                self._demand[node.region] += load * (1 + (node.tlf or 1)) / 2

    def flow(self, link: Interconnector, prices: Mapping[str, Floats]) -> Floats | None:
        """Its flow and losses in MWh, as two rows. None unless each end can follow the load.

        Energy flows to the dearer region, once the gap in price pays for the losses. A wide gap
        means that the link is constrained, so it then carries less.
        """
        ends = (link.from_region, link.to_region)
        if not all(self._following(region) and region in prices for region in ends):
            return None
        here, there = (prices[region] for region in ends)
        gap = np.abs(there - here) / np.maximum(np.abs(here), np.abs(there)).clip(min=0.01)
        rising = (5 * (gap - _LINK_LOSSES)).clip(0, _MOST_IMPORTED)
        share = np.minimum(rising, _MOST_EARNED / gap.clip(min=_LINK_LOSSES))
        back, forth = (self._demand[region].clip(min=0) for region in ends)
        mwh = share * np.where(there > here, forth, -back) / _WH_PER_MWH
        # Adding 0 turns -0.0 into 0.0.
        return np.asarray(np.array([mwh, np.abs(mwh) * _LINK_LOSSES]).round(6) + 0)

    def outputs(self, flows: Sequence[tuple[Interconnector, Floats]]) -> dict[str, Floats]:
        """What each generator sends out, by NMI.

        Those that follow the load share what the solar farms and imports leave. When nothing is
        left, the solar farms are turned down. A region with only solar farms is not balanced.
        """
        needed = defaultdict(lambda: np.zeros(PERIODS), self._demand)
        for link, figures in flows:
            (flow, losses), share = (
                np.nan_to_num(figures) * _WH_PER_MWH,
                float(link.from_loss_share),
            )
            needed[link.from_region] = needed[link.from_region] + flow + share * losses
            needed[link.to_region] = needed[link.to_region] - flow + (1 - share) * losses

        outputs = {each.nmi: each.most for each in self._generators if each.most is not None}
        for region in {self._region(each) for each in self._generators}:
            if not (following := self._following(region)):
                continue
            farms = [g for g in self._generators if g.nmi in outputs and self._region(g) == region]
            sunlit = sum((outputs[g.nmi] * self._delivered(g) for g in farms), np.zeros(PERIODS))
            wanted = needed[region].clip(min=0)
            taken = np.minimum(sunlit, wanted)
            for each in farms:
                outputs[each.nmi] = outputs[each.nmi] * taken / sunlit.clip(min=1e-9)
            for each in following:
                outputs[each.nmi] = (wanted - taken) / len(following) / self._delivered(each)
        return outputs

    def _region(self, generator: Generator) -> str:
        return self._nodes[generator.tni].region

    def _following(self, region: str) -> list[Generator]:
        return [g for g in self._generators if g.most is None and self._region(g) == region]

    def _delivered(self, generator: Generator) -> float:
        """The part of its output that reaches the reference node."""
        node = self._nodes[generator.tni]
        return (1 + (node.tlf_sent_out or node.tlf or 1)) / 2
