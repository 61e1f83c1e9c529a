from django.conf import settings

from registry.core.errors import Refused


def require_sandbox() -> None:
    if not settings.SANDBOX:
        raise Refused(
            "This market keeps real time. That is only for a sandbox, with MSATS_SANDBOX=1."
        )
