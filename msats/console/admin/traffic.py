"""Gives messages, orders, deliveries, requests, bulk changes and exemptions the console's pages."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.contrib.admin.exceptions import DisallowedModelAdminLookup
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import Http404, HttpRequest

from b2b.models import Message, ServiceOrder
from msats.aemo_apis import admin as apis_admin
from msats.aemo_apis.models import MeterExemption
from msats.cats import admin as cats_admin
from msats.cats.models import BulkChange, ChangeRequest
from msats.console.admin.layout import render, viewer_of
from msats.console.admin.money.own_pages import OwnPagesAdmin
from msats.console.change_requests import bulk_change
from msats.console.change_requests import listing as request_list
from msats.console.change_requests import page as request_page
from msats.console.messages import deliveries, orders
from msats.console.messages import listing as message_list
from msats.console.messages import page as message_page
from msats.console.pages import meter_exemption
from msats.console.pages.base import Page, Viewer, found
from msats.mdm.models import Delivery

# Each one's list, and its page.
_PAGES: dict[type[Model], tuple[Callable[..., Any], Callable[..., Any]]] = {
    Message: (message_list.page, message_page.page),
    ServiceOrder: (orders.list_page, orders.page),
    Delivery: (deliveries.list_page, deliveries.page),
    ChangeRequest: (request_list.page, request_page.page),
}


@admin.register(*_PAGES)
class SharedPagesAdmin(OwnPagesAdmin):
    """The admin keeps its addresses and permissions, and the pages do the rest."""

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        for name in request.GET:
            # A request's rows may hold a meter's password.
            if name.split("__")[0] in ("rows", *getattr(self.model, "SECRET", ())):
                raise DisallowedModelAdminLookup(f"Filtering by {name} is not allowed")
        return self.show(request, _PAGES[self.model][0])

    def change_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> Any:
        if not (object_id.isascii() and object_id.isdecimal() and len(object_id) < 19):
            raise Http404
        return self.show(request, lambda viewer: _PAGES[self.model][1](viewer, int(object_id)))


admin.site.unregister([BulkChange, MeterExemption])


@admin.register(BulkChange)
class BulkChangeAdmin(cats_admin.BulkChangeAdmin):
    def change_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        page = bulk_change.page(viewer_of(request), found(self.get_object(request, object_id)))
        return render(request, page, opts=self.opts)


@admin.register(MeterExemption)
class MeterExemptionAdmin(apis_admin.MeterExemptionAdmin, OwnPagesAdmin):
    def detail(self, viewer: Viewer, row: MeterExemption) -> Page:
        return meter_exemption.page(viewer, row)
