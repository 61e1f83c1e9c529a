from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView

from msats.site.health import healthz

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", admin.site.urls),
    path("", include("msats.mdm.api")),
    path("api/v1/", include("b2b.api")),
    path("api/v1/", include("msats.cats.api.views")),
    path("api/v1/", include("registry.api.urls")),
    path("healthz", healthz),
    path("", include("b2b.http.urls")),
]
