from django.contrib import admin

from msats.cats import models
from msats.cats.models import ChangeRequest
from registry.admin.base import AuditedAdmin, ReadOnlyAdmin, link, table


@admin.register(ChangeRequest)
class ChangeRequestAdmin(ReadOnlyAdmin):
    list_display = ("id", "code", "nmi", "initiator", "status", "proposed_date", "actual_date")
    list_filter = ("status", "code")
    search_fields = ("=id", "nmi", "initiator")
    fields = (*list_display, "end_date", "date_asked_of", "message", "content", "progress")

    def message(self, row: ChangeRequest) -> str:
        return link(row.transaction.message)

    def content(self, row: ChangeRequest) -> str:
        return table(["Field", "Value"], sorted(row.data.items()))

    def progress(self, row: ChangeRequest) -> str:
        steps = row.steps.order_by("id")
        return table(
            ["Status", "At", "Reasons"],
            ((step.get_status_display(), step.at, "; ".join(step.reasons)) for step in steps),
        )


@admin.register(
    models.ChangeReason,
    models.InitiatorRule,
    models.TimeFrame,
    models.NotificationRule,
    models.FieldRule,
)
class RuleRowAdmin(AuditedAdmin):
    list_filter = ("code", "source")
    ordering = ("code", "id")

    def __init__(self, model: type[models.RuleRow], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        shared = [field.name for field in models.RuleRow._meta.fields]
        own = [field.name for field in model._meta.fields if field.name not in ("id", *shared)]
        self.list_display = self.fields = [shared[0], *own, *shared[1:]]
