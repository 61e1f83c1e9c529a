"""The jobs of each night, for the operator to see, retry or skip."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.text import capfirst

from registry.admin.base import ReadOnlyAdmin
from registry.core import audit, nights
from registry.core.errors import Refused, counted
from registry.models import NightJob


@admin.register(NightJob)
class NightJobAdmin(ReadOnlyAdmin):
    list_display = ("day", "job", "how_it_went", "error")
    list_filter = ("state", ("error", admin.EmptyFieldListFilter), "name")
    ordering = ("-day", "id")
    actions = ("retry", "skip")
    when_empty = "These jobs run as each market day begins, once the market has some data."

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        is_retried = obj and obj.outcome == "to be retried"
        return [
            "day",
            "job",
            "how_it_went",
            *["error"] * bool(obj and obj.error),
            *["retry_at"] * bool(is_retried),
        ]

    @admin.display(ordering="name")
    def job(self, row: NightJob) -> str:
        return capfirst(row.name)

    def how_it_went(self, row: NightJob) -> str:
        attempts = counted(row.attempts, "attempt")
        text, mood = {
            "to be retried": (f"Failed after {attempts}, and will be tried again", "bad"),
            "parked": (f"Failed after {attempts}: retry or skip it", "bad"),
            "skipped": (f"Skipped by {row.skipped_by}", ""),
            "done": ("Done", "good"),
        }.get(row.outcome, ("Waiting to run", ""))
        return format_html('<span class="badge {}">{}</span>', mood, text)

    def has_act_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("registry.change_nightjob")

    @admin.action(description="Retry the selected jobs that failed", permissions=["act"])
    def retry(self, request: HttpRequest, queryset: QuerySet[NightJob]) -> None:
        self._act(request, queryset, nights.retry)

    @admin.action(description="Skip the selected jobs that failed", permissions=["act"])
    def skip(self, request: HttpRequest, queryset: QuerySet[NightJob]) -> None:
        actor = request.user.get_username()
        self._act(request, queryset, lambda **given: nights.skip(**given, actor=actor))

    def _act(self, request: HttpRequest, jobs: QuerySet[NightJob], act: Callable) -> None:
        try:
            with audit.recording(actor=request.user.get_username(), channel="admin") as entry:
                for job in jobs.order_by("day", "id"):
                    act(entry=entry, job=job)
        except Refused as refusal:
            self.message_user(request, f"{refusal}. Nothing was changed.", messages.ERROR)
        else:
            self.message_user(request, f"You {'; '.join(entry.notes)}.")
