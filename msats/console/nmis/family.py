"""The points above and behind an NMI, as a tree."""

from django.db.models import Q
from django.utils.html import format_html, format_html_join

from msats.console.nmis import wording
from msats.console.nmis.standing import Standing
from msats.console.pages.base import Panel, Viewer, aside, badge, join
from registry.models import Nmi, Role

_TITLE, _MAX_POINTS = "Points above and behind", 200


def _family(standing: Standing, point: Nmi) -> list[Nmi]:
    """Its top comes first."""
    top = point
    while (link := top.parent_nmi or top.premises_nmi) and (
        above := standing.on_day(Nmi, Q(nmi=link))
    ):
        top = above[0]
    family, level = [top], [top]
    while level and len(family) < _MAX_POINTS:
        nmis = [each.nmi for each in level]
        children = Q(parent_nmi__any=nmis, parent_nmi__gt="")
        secondary = Q(premises_nmi__any=nmis, premises_nmi__gt="")
        level = standing.on_day(Nmi, children | secondary)[: _MAX_POINTS - len(family)]
        family += level
    return family


def panel(viewer: Viewer, standing: Standing, point: Nmi) -> Panel | None:
    family = _family(standing, point)
    if len(family) == 1:
        link = point.parent_nmi or point.premises_nmi
        return Panel(_TITLE, aside(f"It lies behind {link}.")) if link else None
    roles = standing.on_day(Role, Q(nmi__any=[each.nmi for each in family], role="FRMP"))
    frmps = {row.nmi: wording.participant(row.participant_id) for row in roles}

    def branch(each: Nmi) -> str:
        is_own = each.nmi == point.nmi
        name = viewer.link(each.nmi, "nmi", each.nmi)
        kind = "Child" if each.parent_nmi else each.premises_nmi and "Secondary settlement point"
        inner = [(branch(p),) for p in family if each.nmi in (p.parent_nmi, p.premises_nmi)]
        return format_html(
            "<li>{} {} {}{}</li>",
            format_html("<strong>{}</strong>", each.nmi) if is_own else name,
            frmps.get(each.nmi, ""),
            badge(kind) if kind else "",
            format_html("<ul>{}</ul>", format_html_join("", "{}", inner)) if inner else "",
        )

    capped = aside(f"These are the first {_MAX_POINTS}.") if len(family) >= _MAX_POINTS else ""
    return Panel(_TITLE, join(format_html('<ul class="tree">{}</ul>', branch(family[0])), capped))
