"""Limits guesses at passwords, whichever page or process they come through."""

from datetime import timedelta
from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Q
from django.db.models.functions import Now
from django.http import HttpRequest
from django.utils.crypto import salted_hmac

from msats.ops.models import LoginTry

WINDOW = timedelta(minutes=15)
# The first is low, so the others seldom bind, and a stranger cannot easily lock a user out.
PER_NAME_AT_AN_ADDRESS, PER_ADDRESS, PER_NAME = 5, 50, 100
REFUSED = "msats.login_refused"


class LimitedBackend(ModelBackend):
    def authenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **kwargs: Any,
    ) -> Any:
        if username is None or password is None:
            return None
        typed = username.casefold().encode(errors="replace")
        name = salted_hmac(__name__, typed, algorithm="sha256").hexdigest()
        address = request.META.get("REMOTE_ADDR", "")[:64] if request else ""
        LoginTry.objects.filter(at__lt=Now() - WINDOW).delete()
        # Counted before it is checked, so that guesses made at once cannot all slip under.
        this = LoginTry.objects.create(name=name, address=address)
        by_name, by_address = Q(name=name), Q(address=address)
        limits = {
            "both": (by_name & by_address, PER_NAME_AT_AN_ADDRESS),
            "addresses": (by_address, PER_ADDRESS),
            "names": (by_name, PER_NAME),
        }
        counts = LoginTry.objects.aggregate(
            **{key: Count("pk", filter=rows) for key, (rows, _) in limits.items()}
        )
        if any(counts[key] > most for key, (_, most) in limits.items()):
            this.delete()
            if request:
                request.META[REFUSED] = True
            raise PermissionDenied
        if user := super().authenticate(request, username, password, **kwargs):
            LoginTry.objects.filter(by_name & by_address).delete()
        return user
