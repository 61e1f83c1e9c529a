"""Importing this starts nothing and writes nothing: `msats.site.startup` does that."""

import os
from urllib.parse import urlsplit

from msats.site import environment, home

SANDBOX = environment.is_sandbox()
WORKERS = environment.whole_number("MSATS_WORKERS", max(2, min(os.cpu_count() or 2, 8)))

HUB_MAX_BYTES = environment.whole_number("MSATS_HUB_MAX_BYTES", 1024**2)
HUB_MAX_METER_DATA_BYTES = environment.whole_number("MSATS_HUB_MAX_METER_DATA_BYTES", 10 * 1024**2)
HUB_MAX_TRANSACTIONS = environment.whole_number("MSATS_HUB_MAX_TRANSACTIONS", 1000)
HUB_HIGH_MARK = environment.whole_number("MSATS_HUB_HIGH_MARK", 2000)
HUB_LOW_MARK = environment.whole_number("MSATS_HUB_LOW_MARK", 1000)
HUB_OUTBOX_FILES = environment.whole_number("MSATS_HUB_OUTBOX_FILES", 30)
HUB_REQUESTS_PER_MINUTE = environment.whole_number("MSATS_HUB_REQUESTS_PER_MINUTE", 30_000)
HUB_PUSH_REFUSALS = environment.whole_number("MSATS_HUB_PUSH_REFUSALS", 8)
HUB_PUSH_HOURS = environment.whole_number("MSATS_HUB_PUSH_HOURS", 24)
# 0 keeps every message's text for ever.
ARCHIVE_DAYS = min(environment.whole_number("MSATS_ARCHIVE_DAYS", 0), 36_500)
BACKLOG_SECONDS = environment.whole_number("MSATS_BACKLOG_SECONDS", 300)
CLIENT_SECONDS = environment.client_seconds()
THREAD_WAIT_SECONDS = min(environment.whole_number("MSATS_THREAD_WAIT_SECONDS", 20), 3600)
SPOOL_BYTES = environment.whole_number("MSATS_SPOOL_BYTES", 4 * 1024**3)
XSD_FOLDER = home.schemas()
# For a participant that has sent nothing. It is the release that we test against AEMO's schema.
HUB_DEFAULT_RELEASE = "r38"

SECRET_KEY = environment.secret_key() or home.secret_key()
DEBUG = False
ALLOWED_HOSTS = environment.allowed_hosts()

PUBLIC_URL = environment.public_url()
CLIENT_CERTIFICATES = environment.client_certificates()
if PUBLIC_URL:
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
    CSRF_COOKIE_SECURE = SESSION_COOKIE_SECURE = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT, SECURE_SSL_HOST = True, urlsplit(PUBLIC_URL).netloc
    # Probes come straight to us, and not through the proxy.
    SECURE_REDIRECT_EXEMPT = ["^(healthz|readyz|metrics)$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "msats.site",
    "msats.console",
    # Its default configuration would put its own site in place of the console's.
    "unfold.apps.BasicAppConfig",
    # The admin is found when the URLs are, which spares commands and workers its imports.
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "registry",
    "b2b",
    "msats.cats",
    "msats.mdm",
    "msats.settlement",
    "msats.billing",
    "msats.shadow",
    "msats.aemo_apis",
    "msats.sandbox",
    "msats.ops",
]
MIDDLEWARE = [
    "msats.ops.middleware.Edge",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "registry.admin.visitor.remember",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "msats.site.urls"
LOGIN_REDIRECT_URL = "admin:index"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
AUTHENTICATION_BACKENDS = ["msats.ops.logins.LimitedBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]

DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.postgresql",
        "CONN_MAX_AGE": None,
        "CONN_HEALTH_CHECKS": True,
        **environment.database(),
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

LANGUAGE_CODE = "en-au"
# Brisbane keeps UTC+10 all year, as the market does.
TIME_ZONE = "Australia/Brisbane"
USE_TZ = True
FORMAT_MODULE_PATH = "msats.site.formats"

STATIC_URL = "/static/"
# Served straight from the packages, so there is no collecting step.
WHITENOISE_USE_FINDERS = True

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["b2b.gateways.authentication.KeyAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "DEFAULT_THROTTLE_CLASSES": ["b2b.gateways.rate_limits.ParticipantThrottle"],
    "EXCEPTION_HANDLER": "registry.api.base.handle_exception",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Open MSATS",
    "DEFAULT_GENERATOR_CLASS": "msats.console.api_docs.generator.Generator",
    "DESCRIPTION": "The registry, the hub and settlement. "
    "You see an NMI for the days on which you held a role there.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_AUTHENTICATION": [],
    # Named enumerations would clash, since several tables have a `status`.
    "POSTPROCESSING_HOOKS": [],
    # From our own static files, so that the page works offline.
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {
        "deepLinking": True,
        "validatorUrl": None,
        "docExpansion": "none",
        "defaultModelsExpandDepth": -1,
        "syntaxHighlight": False,
    },
}

CELERY_BROKER_URL = environment.broker_url()
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_TRANSPORT_OPTIONS = {"max_retries": 0, "socket_timeout": 10}
# A push waits on someone else's server, so has threads of its own.
CELERY_TASK_ROUTES = {"hub.push": {"queue": "push"}}
# Bulk work has workers of its own, so that it can never take them all from the short jobs.
CELERY_TASK_ROUTES |= {
    name: {"queue": "bulk"}
    for name in (
        *("hub.process_large", "cats.bulk", "cats.snapshot", "registry.night_job"),
        *("settlement.work", "settlement.breakdown", "sandbox.play"),
    )
}
# Otherwise Celery opens a database connection for each task, which costs more than most do.
CELERY_DB_REUSE_MAX = 1000
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False

_LOG_FORMAT = environment.one_of(
    "MSATS_LOG_FORMAT", ("text", "json"), "json" if PUBLIC_URL else "text"
)
_LOG_LEVEL = environment.one_of(
    "MSATS_LOG_LEVEL", ("debug", "info", "warning", "error"), "info" if PUBLIC_URL else "warning"
).upper()
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "safe": {
            "()": "msats.site.logs.Formatter",
            "as_json": _LOG_FORMAT == "json",
            "quote_errors": _LOG_LEVEL == "DEBUG",
        }
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "safe"}},
    # Below this, other packages' logs quote what they are handling.
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        **{name: {"level": _LOG_LEVEL} for name in ("b2b", "msats", "registry")},
    },
}
