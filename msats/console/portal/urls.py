from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from msats.console.pages import routes
from msats.console.portal import (
    home_and_nmis,
    messages_and_keys,
    money,
    new_request,
    reallocations,
    requests,
)
from msats.console.portal.layout import LoginForm, frame

_login = LoginView.as_view(
    template_name="portal/login.html",
    form_class=LoginForm,
    next_page="portal:home",
    extra_context={"method": "post", "buttons": ["Log in"]},
)

app_name = "portal"
urlpatterns = [
    path("login/", _login, name="login"),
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
    path("keys/", frame(messages_and_keys.api_keys), name="keys"),
    path("statements/", frame(money.statements), name="statements"),
    path("statements/<int:number>/", frame(money.statement), name="statement"),
    path("reallocations/", frame(reallocations.page), name="reallocations"),
    path("account/", frame(money.account), name="account"),
    *routes.shared(frame),
]
