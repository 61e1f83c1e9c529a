"""Our web server, with one more route: a bare view that inserts the body."""

import sys

from django.db import connection
from django.http import HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt

from msats.site.processes import roles


@csrf_exempt
def bare(request: HttpRequest) -> HttpResponse:
    with connection.cursor() as cursor:
        cursor.execute("INSERT INTO bare (body) VALUES (%s)", [request.body])
    return HttpResponse()


def load_application(target: str) -> object:
    from msats.site.wsgi import application  # isort: skip
    from msats.site import urls

    urls.urlpatterns.append(path("bare", bare))
    return application


if __name__ == "__main__":
    roles.web("127.0.0.1", sys.argv[1], load_application)
