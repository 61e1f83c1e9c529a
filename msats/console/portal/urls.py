from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from msats.console.change_requests import listing as request_list
from msats.console.change_requests import objections
from msats.console.change_requests import page as request_page
from msats.console.messages import listing as message_list
from msats.console.messages import orders
from msats.console.messages import page as message_page
from msats.console.pages import routes
from msats.console.portal import home_and_nmis, messages_and_keys, money, new_request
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
    path("requests/", frame(request_list.page), name="requests"),
    path("requests/new/", frame(new_request.lodge), name="lodge"),
    path("requests/<int:number>/", frame(request_page.page), name="request"),
    path("objections/", frame(objections.page), name="objections"),
    path("messages/", frame(message_list.page), name="messages"),
    path("messages/new/", frame(messages_and_keys.paste), name="paste"),
    path("messages/<int:number>/", frame(message_page.page), name="message"),
    path("service-orders/", frame(orders.list_page), name="orders"),
    path("service-orders/<int:number>/", frame(orders.page), name="order"),
    path("keys/", frame(messages_and_keys.api_keys), name="keys"),
    path("statements/", frame(money.statements), name="statements"),
    path("statements/<int:number>/", frame(money.statement), name="statement"),
    path("reallocations/", frame(money.reallocations), name="reallocations"),
    path("account/", frame(money.account), name="account"),
    *routes.shared(frame),
]
