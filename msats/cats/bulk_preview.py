"""What a bulk change that has just been started will do, for a preview."""

from msats.cats.models import BulkChange
from msats.cats.requests import bulk_changes
from registry import names
from registry.admin import visitor, wording
from registry.admin.base import table
from registry.admin.previews import parties
from registry.admin.previews.parties import Days
from registry.admin.previews.preview import Preview, Section
from registry.core.errors import counted
from registry.core.market_time import OPEN

MAX_TRIED = 200
Kind = BulkChange.Kind
_COLUMNS: dict[str, tuple[str, str]] = {
    Kind.TNI: ("tni", "TNI"),
    Kind.DLF: ("dlf_code", "DLF code"),
}


def named(change: BulkChange, code: str) -> str:
    """One of its values, with its name."""
    readers = {Kind.TNI.value: names.tnis, Kind.DLF.value: names.dlf_codes}
    return names.with_name(code, visitor.once(readers.get(change.kind, names.participants)))


def _subject(change: BulkChange) -> tuple[str, str]:
    """The column that it changes, if it changes no role, and what that or the role is called."""
    return _COLUMNS.get(change.kind, ("", change.role or "FRMP"))


def effect(change: BulkChange, count: int) -> str:
    """Such as "the TNI of 3 NMIs from A to B, from 2026-11-08 onwards"."""
    old, new = named(change, change.old), named(change, change.new)
    if change.kind == Kind.ROLR:
        new = "each NMI's retailer of last resort" + f", or else {new}" * bool(new)
    where = f" in {change.jurisdiction}" if change.jurisdiction else ""
    return (
        f"the {_subject(change)[1]} of {counted(count, 'NMI')}{where} from {old} to {new}, "
        f"{wording.days(change.from_date, OPEN)}"
    )


def describe(preview: Preview, change: BulkChange) -> None:
    (column, what), old = _subject(change), named(change, change.old)
    preview.summary.append(f"This will change {effect(change, change.total)}.")
    tried = list(bulk_changes.preview(change, change.nmis[:MAX_TRIED]))
    preview.rests_on(change.nmis, tried)
    refused = {nmi for nmi, _, why in tried if why and not why.startswith(bulk_changes.ONLY_WARNED)}
    if refused:
        count = min(change.total, MAX_TRIED)
        preview.warnings.append(
            f"{len(refused)} of the {count} NMIs that were tried would be refused."
        )
    rows = ((nmi, old, named(change, to), why) for nmi, to, why in tried)
    title = "The NMIs" if change.total <= MAX_TRIED else f"The first {MAX_TRIED} NMIs"
    shown = table(["NMI", "Before", "After", "Refusal or warning"], rows, wraps=True)
    preview.sections.append(Section(title, shown))

    days = Days(change.from_date, OPEN, is_billed=bool(column) or what in parties.BILLED_ROLES)
    if column:
        parties.sharing(preview, column, {change.old}, days)
        return
    bill = (days.first, days.last) if days.is_billed else None
    preview.affects(change.old, f"stops being the {what}", bill)
    # An accelerated transfer's winner is followed by its request's number.
    for winner in sorted({to.partition(",")[0] for _, to, _ in tried} | {change.new} - {""}):
        preview.affects(winner, f"becomes the {what}", bill)
    if what != "FRMP":
        parties.of_nmis(preview, {nmi: [days] for nmi in change.nmis})
