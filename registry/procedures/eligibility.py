"""Whether a secondary settlement point could be established. It changes nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from registry.access import Caller, days_seen
from registry.core import clock
from registry.core.errors import Refused
from registry.models import Meter, Nmi, Role
from registry.rules import RULES
from registry.timelines.draft import Draft, Edit, Table, Undo
from registry.timelines.point import Point
from registry.visible_facts import VisibleFacts

# No real NMI has an O.
_PLACEHOLDER_NMI = "PROPOSED"
_RULE_KEYS = (
    *(f"SSP-{number}" for number in range(1, 13)),
    "REG-2",
    "REG-3",
    "REG-4",
    "REG-5",
    "REG-10",
)


@dataclass(frozen=True, kw_only=True)
class Proposal:
    premises_nmi: str
    on: date
    install_type: str
    frmp: str
    nmisp: str
    measures_other_supply: bool
    small_resource: bool = False

    def edits(self, nmi: str, premises: Point, providers: Mapping[str, str]) -> list[Edit]:
        """The point and its roles. The premises' MC, MPB and MDP serve, but for those named."""
        inherited = ("jurisdiction", "tni", "dlf_code", "customer_class")
        point = {
            **{name: premises.data[name] for name in inherited},
            "classification": "SMALL" if premises.data["classification"] == "SMALL" else "LARGE",
            "status": "A",
            "premises_nmi": premises.nmi,
            "measures_other_supply": self.measures_other_supply,
            "small_resource": self.small_resource,
        }
        holders = {r: providers.get(r) or premises.holder(r) for r in ("MC", "MPB", "MDP")}
        holders |= {"FRMP": self.frmp, "NMISP": self.nmisp}
        return [
            self.edit(Nmi, (nmi,), point),
            *(self.edit(Role, (nmi, r), {"participant_id": p}) for r, p in holders.items() if p),
        ]

    def edit(self, table: Table, key: tuple[str, ...], values: dict) -> Edit:
        return Edit(table=table, key=key, values=values, from_date=self.on)

    def find_premises(self, draft: Draft) -> Point:
        draft.fetch_families([self.premises_nmi])
        if premises := Point.find(draft, self.premises_nmi, self.on):
            return premises
        raise Refused(
            f"SSP-1 ({RULES['SSP-1'].clause}): premises {self.premises_nmi} does not exist on "
            f"{self.on}; choose a day on which it does"
        )


@dataclass(frozen=True)
class Verdict:
    key: str
    clause: str
    rule: str
    passes: bool
    reason: str
    remedy: str
    # False if the rule turns on what the caller may not see. It is then taken to pass.
    checked: bool = True


def check(proposal: Proposal, caller: Caller | None = None) -> list[Verdict]:
    """Each rule's verdict on the proposed day, by the same code that would judge the change."""
    draft = Draft()
    edits = [
        *proposal.edits(_PLACEHOLDER_NMI, proposal.find_premises(draft), {}),
        proposal.edit(Meter, (_PLACEHOLDER_NMI, "1"), {"install_type": proposal.install_type}),
    ]
    draft.fetch_for(edits)
    undo: Undo = {}
    if facts := _visible_facts(proposal, draft, caller):
        facts.hide(draft, facts.days, undo)
    for edit in edits:
        draft.put(edit, undo)
    point = Point.find(draft, _PLACEHOLDER_NMI, proposal.on)
    assert point
    verdicts = []
    for key in _RULE_KEYS:
        rule = RULES[key]
        if facts:
            faults, checked, _ = facts.judge(draft, rule, point.nmi, point.day)
        else:
            faults, checked = list(rule.faults(point)), True
        reason = "; ".join(fault.what for fault in faults)
        remedy = "; ".join(dict.fromkeys(fault.remedy for fault in faults))
        verdicts.append(
            Verdict(rule.key, rule.clause, rule.summary, not faults, reason, remedy, checked)
        )
    return verdicts


def _visible_facts(proposal: Proposal, draft: Draft, caller: Caller | None) -> VisibleFacts | None:
    if not caller or caller.is_operator:
        return None
    who, nmis = caller.participant_id, draft.reachable([proposal.premises_nmi], upwards=True)
    days = days_seen({who}, nmis)
    return VisibleFacts(
        participant_id=who,
        days={nmi: days[who, nmi] for nmi in nmis},
        may_discover=caller.may_discover(clock.today()),
        new_nmi=_PLACEHOLDER_NMI,
    )
