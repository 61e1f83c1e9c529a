from django.contrib.auth.views import LogoutView
from django.urls import path

from msats.console import entrance
from msats.console.pages import routes
from msats.console.participants.connections import keys
from msats.console.portal import (
    home_and_nmis,
    messages_and_keys,
    money,
    new_request,
    reallocations,
    requests,
)
from msats.console.portal.layout import frame

app_name = "portal"
urlpatterns = [
    path("login/", entrance.Login.as_view(site=entrance.PORTAL), name="login"),
    path("logout/", LogoutView.as_view(next_page="portal:login"), name="logout"),
    path("", frame(home_and_nmis.home), name="home"),
    path("password/", frame(home_and_nmis.password), name="password"),
    path("nmis/", frame(home_and_nmis.nmis), name="nmis"),
    path("nmis/<code:nmi>/", frame(home_and_nmis.nmi), name="nmi"),
    path("requests/", frame(requests.listing), name="requests"),
    path("requests/new/", frame(new_request.lodge), name="lodge"),
    path("requests/<int:number>/", frame(requests.one), name="request"),
    path("objections/", frame(requests.objections), name="objections"),
    path("messages/", frame(messages_and_keys.listing), name="messages"),
    path("messages/new/", frame(messages_and_keys.paste), name="paste"),
    path("messages/<int:number>/", frame(messages_and_keys.one), name="message"),
    path("keys/", frame(keys.in_the_portal), name="keys"),
    path("statements/", frame(money.statements), name="statements"),
    path("statements/<int:number>/", frame(money.statement), name="statement"),
    path("reallocations/", frame(reallocations.page), name="reallocations"),
    path("account/", frame(money.account), name="account"),
    *routes.shared(frame),
]
