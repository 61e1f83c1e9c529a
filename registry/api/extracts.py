"""For settlement jobs: a snapshot of a period, and then the changes since."""

from typing import Any

from django.http import Http404, StreamingHttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response

from registry.api import serializers
from registry.api.base import MAX_PAGE_SIZE, AsAtQuery, FileView, Instant, View
from registry.core import clock
from registry.core.market_time import BEGINNING, OPEN, iso
from registry.extracts import change_feed, snapshots
from registry.market_folder.layout import BY_TABLE, FILES
from registry.models import Change

_FILES = {file.stem: file for file in FILES}
_FORMS = {
    "csv": (snapshots.as_csv, "text/csv; charset=utf-8"),
    "parquet": (snapshots.as_parquet, "application/vnd.apache.parquet"),
}


class SnapshotQuery(AsAtQuery):
    from_date = fields.DateField(default=BEGINNING, help_text="The period's first day.")
    to_date = fields.DateField(default=OPEN, help_text="The period's last day.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["from_date"] > attrs["to_date"]:
            raise fields.ValidationError({"to_date": "It is before from_date."})
        return attrs


class Snapshot(FileView):
    query_class = SnapshotQuery

    @extend_schema(
        parameters=[
            SnapshotQuery,
            OpenApiParameter("table", str, "path", enum=list(_FILES)),
            OpenApiParameter("form", str, "path", enum=list(_FORMS)),
            OpenApiParameter("X-As-At", OpenApiTypes.DATETIME, "header", response=True),
        ],
        responses={(200, kind): OpenApiTypes.BINARY for _, kind in _FORMS.values()},
    )
    def get(self, request: Request, table: str, form: str) -> StreamingHttpResponse:
        """One table of the market folder, cut to a period and to the days that you may see.

        Send the `X-As-At` header's value as `as_at` for the other tables, and as `since` to the
        changes feed.
        """
        if table not in _FILES or form not in _FORMS:
            raise Http404
        file, (write, content_type) = _FILES[table], _FORMS[form]
        first, last = self.query["from_date"], self.query["to_date"]
        as_at = self.query.get("as_at") or clock.latest_final()
        return StreamingHttpResponse(
            write(file, snapshots.batches(self.caller, file, first, last, as_at)),
            content_type=content_type,
            headers={
                "X-As-At": iso(as_at),
                "Content-Disposition": f'attachment; filename="{table}.{form}"',
            },
        )


class FeedQuery(fields.Serializer):
    since = Instant(
        required=False, help_text="Start after this instant, and not from the beginning."
    )
    cursor = fields.CharField(
        required=False, help_text="From the last response. It overrides since."
    )
    page_size = fields.IntegerField(min_value=1, max_value=MAX_PAGE_SIZE, default=MAX_PAGE_SIZE)

    def validate_cursor(self, cursor: str) -> change_feed.Position:
        if position := change_feed.Position.parse(cursor):
            return position
        raise fields.ValidationError("This is not a cursor that the feed gave.")


class Changes(View):
    query_class = FeedQuery
    serializer_class = serializers.Feed

    @extend_schema(parameters=[FeedQuery])
    def get(self, request: Request) -> Response:
        """Every row superseded or added, in order of record time. It never skips a change."""
        since = self.query.get("since")
        start = self.query.get("cursor") or (
            change_feed.Position.after(since) if since else change_feed.START
        )
        page = change_feed.read(self.caller, start, self.query["page_size"])
        audited = {}
        if self.caller.is_operator:
            entries = Change.objects.filter(recorded_at__in={at for (at, *_), _ in page.items})
            audited = {e.recorded_at: {"actor": e.actor, "channel": e.channel} for e in entries}
        writers = {file.table: serializers.row(file.table)() for file in FILES}
        results = [
            {
                "at": item.position.at,
                "action": change_feed.ACTIONS[item.position.action],
                "table": BY_TABLE[type(item.row)].stem,
                "row": writers[type(item.row)].to_representation(item.row),
                "view_changed": item.is_view_change,
                **audited.get(item.position.at, {}),
            }
            for item in page.items
        ]
        answer = {"results": results, "cursor": str(page.cursor), "has_more": page.has_more}
        return Response(self.get_serializer(answer).data)
