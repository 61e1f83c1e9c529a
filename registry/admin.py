from collections.abc import Callable, Iterable

from django.contrib import admin
from django.db.models import Q
from django.utils.text import capfirst

from registry.admin_base import BeliefFilter, ReadOnlyAdmin, link, table
from registry.folder.layout import cell
from registry.models import (
    Change,
    Datastream,
    Dated,
    LossFactor,
    Meter,
    Nmi,
    Node,
    Participant,
    Role,
)

_MAX_ROWS = 200


def _shown(model: type[Dated], name: str) -> Callable[[Dated], str]:
    """A column as the market folder writes it, so that an open end is blank."""

    @admin.display(
        description=getattr(model._meta.get_field(name), "verbose_name", name), ordering=name
    )
    def column(row: Dated) -> str:
        value = getattr(row, name)
        return value if isinstance(value, str) else cell(value)

    column.__name__ = name
    return column


def _rows(rows: Iterable[Dated], model: type[Dated], *names: str) -> str:
    columns = [_shown(model, name) for name in (*names, "from_date", "to_date")]
    header = [capfirst(getattr(column, "short_description", "")) for column in columns]
    return table(
        [*header, "Recorded at", "Superseded at"],
        (
            [
                link(row, columns[0](row)),
                *(c(row) for c in columns[1:]),
                row.recorded_at,
                row.superseded_at,
            ]
            for row in rows
        ),
    )


class DatedAdmin(ReadOnlyAdmin):
    columns: tuple[str, ...] = ()
    filters: tuple[str, ...] = ()
    related: tuple[str, ...] = ()

    def __init__(self, model: type[Dated], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        dates = ("from_date", "to_date")
        self.ordering = (*model.KEY, "from_date", "recorded_at")
        self.list_filter = (BeliefFilter, *self.filters)
        self.list_display = [
            *(_shown(model, name) for name in (*model.KEY, *self.columns, *dates)),
            "recorded_at",
            "superseded_at",
        ]
        self.fields = [
            *model.KEY,
            *model.defaults(),
            *dates,
            "recorded_by",
            *self.related,
            "history",
        ]

    @admin.display(description="Recorded by")
    def recorded_by(self, row: Dated) -> str:
        change = Change.objects.filter(recorded_at=row.recorded_at).first()
        return link(change, f"{change.actor}, through {change.channel}") if change else ""

    @admin.display(description="Every version")
    def history(self, row: Dated) -> str:
        versions = self.model.objects.filter(**{name: getattr(row, name) for name in row.KEY})
        latest = versions.order_by("-recorded_at", "from_date")[:_MAX_ROWS]
        return _rows(latest, self.model, *self.columns)


@admin.register(Participant)
class ParticipantAdmin(DatedAdmin):
    columns = ("name", "categories", "suspended")
    search_fields = ("participant_id", "name")


@admin.register(Node)
class NodeAdmin(DatedAdmin):
    columns = ("region", "local_area", "tlf", "tlf_sent_out")
    filters = ("region",)
    search_fields = ("tni", "local_area", "description")


@admin.register(LossFactor)
class LossFactorAdmin(DatedAdmin):
    columns = ("dlf", "description")
    search_fields = ("dlf_code", "description")


@admin.register(Meter)
class MeterAdmin(DatedAdmin):
    columns = ("install_type",)
    filters = ("install_type",)
    search_fields = ("nmi", "serial")


@admin.register(Role)
class RoleAdmin(DatedAdmin):
    columns = ("participant_id",)
    filters = ("role",)
    search_fields = ("nmi", "participant_id")


@admin.register(Datastream)
class DatastreamAdmin(DatedAdmin):
    columns = ("type", "status")
    filters = ("type", "status")
    search_fields = ("nmi",)


@admin.register(Nmi)
class NmiAdmin(DatedAdmin):
    columns = ("classification", "status", "tni", "dlf_code", "parent_nmi", "premises_nmi")
    filters = ("classification", "status", "jurisdiction")
    search_fields = ("nmi",)
    related = ("roles", "meters", "datastreams", "points_behind")

    def _of(self, row: Nmi, model: type[Dated], *names: str) -> str:
        rows = model.objects.as_at(None).filter(Q(nmi=row.nmi)).order_by(*model.KEY, "from_date")
        return _rows(rows, model, *names)

    def roles(self, row: Nmi) -> str:
        return self._of(row, Role, "role", "participant_id")

    def meters(self, row: Nmi) -> str:
        return self._of(row, Meter, "serial", "install_type")

    def datastreams(self, row: Nmi) -> str:
        return self._of(row, Datastream, "suffix", "type", "status")

    def points_behind(self, row: Nmi) -> str:
        behind = Nmi.objects.as_at(None).filter(Q(parent_nmi=row.nmi) | Q(premises_nmi=row.nmi))
        return _rows(behind.order_by("nmi")[:_MAX_ROWS], Nmi, "nmi", "classification", "status")


@admin.register(Change)
class ChangeAdmin(ReadOnlyAdmin):
    list_display = ("recorded_at", "actor", "channel", "summary")
    search_fields = ("actor", "channel", "summary")
    ordering = ("-recorded_at",)
