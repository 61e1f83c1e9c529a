"""The jobs of each night, for the operator to see, retry or skip."""

from collections.abc import Callable

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest

from registry.admin.base import ReadOnlyAdmin
from registry.core import audit, nights
from registry.core.errors import Refused
from registry.models import NightJob


@admin.register(NightJob)
class NightJobAdmin(ReadOnlyAdmin):
    list_display = ("day", "name", "outcome", "attempts", "error")
    fields = (*list_display, "retry_at", "skipped_by")
    list_filter = ("state", ("error", admin.EmptyFieldListFilter), "name")
    ordering = ("-day", "id")
    actions = ("retry", "skip")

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
