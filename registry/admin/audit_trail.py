"""The audit trail: who changed what, when and why."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.template.response import TemplateResponse
from django.utils.text import Truncator, capfirst

from registry.admin import visitor, wording
from registry.admin.oversight import TextAdmin
from registry.admin.previews import differences, sentences
from registry.market_folder.layout import BY_TABLE
from registry.models import Change, Datastream, LossFactor, Meter, Nmi, Node, Register, Role
from registry.timelines.draft import Table
from registry.timelines.locking import PARTICIPANT_TABLES

# How many rows of each table the list reads for an entry.
_MAX_LISTED = 12
_MAX_VERSIONS = 1000
# The tables whose changes a search finds by their NMI or code.
_SEARCHED: tuple[Table, ...] = (
    Nmi,
    Role,
    Meter,
    Register,
    Datastream,
    Node,
    LossFactor,
    *PARTICIPANT_TABLES,
)
_CODE = re.compile("[A-Z0-9]{1,10}")
# As `registry.admin.base.AuditedAdmin` notes a setting that is edited in place.
_SETTING = re.compile(r"(.+?): before (.*?); (?:after (.*)|deleted)", re.DOTALL)


# Each is given some entries, and returns by ID the NMIs that it knows any of them to be about.
nmi_finders: list[Callable[[Sequence[Change]], Mapping[int, list[str]]]] = []


def _viewable() -> list[Table]:
    return [table for table in BY_TABLE if visitor.may_view(table)]


def _edited_setting(summary: str) -> dict[str, Any] | None:
    """The fields that such a note shows to have changed, as `before_and_after.html` takes them."""
    if summary.count(": before ") != 1 or not (found := _SETTING.fullmatch(summary)):
        return None
    before, after = (
        dict(re.findall(r"(\w+)=(.*?)(?=, \w+=|$)", each or "", re.DOTALL))
        for each in found.groups()[1:]
    )
    changed = [
        (capfirst(name.replace("_", " ")), before.get(name, ""), after.get(name, ""))
        for name in {**before, **after}
        if before.get(name, "") != after.get(name, "")
    ]
    how = "changed" if before and after else "added" if after else "deleted"
    return {"subject": capfirst(found[1]), "how": how, "fields": changed}


def _in_words(change: Any) -> list[str]:
    if not (setting := _edited_setting(change.shown_summary)):
        found = sentences.of_write(change.written, change.shown_summary.split("; "))
        if change.nmis and not change.written.differences:
            found.append(f"It is about NMI {wording.listed(change.nmis, 3)}.")
        return found
    said = f"{setting['subject']} was {setting['how']}"
    if setting["how"] == "changed" and setting["fields"]:
        moves = [f"{name.lower()} from {old} to {new}" for name, old, new in setting["fields"]]
        said += f": {wording.listed(moves, 3)}"
    return [wording.sentence(said)]


@admin.register(Change)
class ChangeAdmin(TextAdmin):
    texts = ("summary", "reason")
    list_display = ("when", "who", "what_changed", "why")
    list_display_links = ("when", "what_changed")
    list_per_page = 50
    search_fields = ("actor", "channel", "shown_summary", "shown_reason")
    search_help_text = "An NMI or other code, a user, or words"
    ordering = ("-recorded_at",)
    when_empty = "Every change to the market leaves an entry here."

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        """Reads what a whole page of entries changed, with one query for each table."""
        listing = super().get_changelist_instance(request)
        self._attach(listing.result_list, _MAX_LISTED)
        return listing

    def _attach(self, changes: Sequence[Any], most: int) -> None:
        found = differences.read([each.recorded_at for each in changes], _viewable(), most=most)
        nmis = {pk: own for find in nmi_finders for pk, own in find(changes).items()}
        for each in changes:
            each.written, each.nmis = found[each.recorded_at], sorted(set(nmis.get(each.pk, ())))

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        by_words, has_repeats = super().get_search_results(request, queryset, search_term)
        if not _CODE.fullmatch(code := search_term.strip().upper()):
            return by_words, has_repeats
        times = {
            at
            for table in _SEARCHED
            if visitor.may_view(table)
            for pair in table.objects.filter(Q(**{table.KEY[0]: code})).values_list(
                "recorded_at", "superseded_at"
            )[:_MAX_VERSIONS]
            for at in pair
        }
        return by_words | queryset.filter(recorded_at__in=times - {None}), has_repeats

    @admin.display(ordering="recorded_at")
    def when(self, change: Change) -> str:
        return wording.minute(change.recorded_at)

    def who(self, change: Change) -> str:
        return wording.author(change)

    def what_changed(self, change: Any) -> str:
        return Truncator(" ".join(_in_words(change))).chars(300)

    @admin.display(description="Reason")
    def why(self, change: Any) -> str:
        return Truncator(change.shown_reason).chars(150)

    def change_view(
        self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if request.method == "POST" or not self.has_view_permission(request):
            raise PermissionDenied
        if not (change := self.get_object(request, object_id)):
            raise Http404
        self._attach([change], sentences.MAX_SHOWN)
        tables = []
        if changed := change.written.differences:
            tables.append(sentences.before_and_after(changed, is_stored=True))
        if setting := _edited_setting(change.shown_summary):
            tables.append(render_to_string("registry/before_and_after.html", {"groups": [setting]}))
        context = {
            "title": f"Audit entry {change.pk}",
            "opts": self.opts,
            "who": f"By {self.who(change)}, at {self.when(change)}.",
            "summary": _in_words(change),
            "reason": change.shown_reason,
            "before_and_after": tables,
            "is_cut": bool(change.written.cut_tables),
        }
        return TemplateResponse(
            request, "registry/audit_entry.html", self.admin_site.each_context(request) | context
        )
