from django.contrib.auth.views import LogoutView
from django.urls import path

from msats.console import entrance
from msats.console.change_requests import listing as request_list
from msats.console.change_requests import objections
from msats.console.change_requests import page as request_page
from msats.console.messages import listing as message_list
from msats.console.messages import orders
from msats.console.messages import page as message_page
from msats.console.nmis import list_page, nmi_page
from msats.console.pages import routes
from msats.console.participants.connections import keys
from msats.console.portal import (
    home,
    money,
    reallocations,
    send_message,
)
from msats.console.portal.discovery import find_page
from msats.console.portal.layout import frame
from msats.console.portal.lodging import steps

app_name = "portal"
urlpatterns = [
    path("login/", entrance.Login.as_view(site=entrance.PORTAL), name="login"),
    path("logout/", LogoutView.as_view(next_page="portal:login"), name="logout"),
    path("", frame(home.page), name="home"),
    path("password/", frame(home.password), name="password"),
    path("nmis/", frame(list_page.page), name="nmis"),
    path("nmis/find/", frame(find_page.page), name="discovery"),
    path("nmis/<code:nmi>/", frame(nmi_page.page), name="nmi"),
    path("requests/", frame(request_list.page), name="requests"),
    path("requests/new/", frame(steps.page), name="lodge"),
    path("requests/<int:number>/", frame(request_page.page), name="request"),
    path("objections/", frame(objections.page), name="objections"),
    path("messages/", frame(message_list.page), name="messages"),
    path("messages/new/", frame(send_message.paste), name="paste"),
    path("messages/<int:number>/", frame(message_page.page), name="message"),
    path("service-orders/", frame(orders.list_page), name="orders"),
    path("service-orders/<int:number>/", frame(orders.page), name="order"),
    path("keys/", frame(keys.in_the_portal), name="keys"),
    path("statements/", frame(money.statements), name="statements"),
    path("statements/<int:number>/", frame(money.statement), name="statement"),
    path("reallocations/", frame(reallocations.page), name="reallocations"),
    path("account/", frame(money.account), name="account"),
    *routes.shared(frame),
]
