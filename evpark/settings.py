"""Everything that differs between installations comes from the environment: see docs/configuration.md."""

import os
import secrets
import ssl
from functools import cache
from operator import methodcaller
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from celery.schedules import crontab
from django.utils.functional import lazy
from environ import Env

from core import environment as env
from core.datadir import DataDir, default_path
from core.embedded.mqtt import broker_url
from core.embedded.postgres import Postgres
from core.embedded.valkey import Valkey
from core.keys import kept_secret
from core.logs import logging_config
from evpark.api_settings import REST_FRAMEWORK, SPECTACULAR_SETTINGS  # noqa: F401
from evpark.apps import OWN_APPS

DATA_DIR = default_path()
data = DataDir(DATA_DIR)
# Lazy, so that a command that signs nothing needs no data directory.
generated_key = lazy(cache(lambda: kept_secret("secret_key", lambda: secrets.token_urlsafe(50))), str)
SECRET_KEY = env.text("EVPARK_SECRET_KEY") or generated_key()
DEBUG = env.flag("EVPARK_DEBUG")
role = env.text("EVPARK_ROLE", "command")
LOGGING = logging_config(role)

PUBLIC_URL = env.url("EVPARK_PUBLIC_URL", "https", "http").rstrip("/")
LOCAL_URL = env.text("EVPARK_LOCAL_URL")
public = urlsplit(PUBLIC_URL)
ALLOWED_HOSTS = [
    "localhost",
    "127.0.0.1",
    "[::1]",
    *env.words("EVPARK_HOSTS", []),
    *filter(None, [public.hostname]),
]
CSRF_TRUSTED_ORIGINS = [f"{public.scheme}://{public.netloc}"] if PUBLIC_URL else []
TRUSTED_PROXIES = env.words("EVPARK_PROXIES", ["127.0.0.1", "::1"])
# OpenStreetMap's tile servers refuse requests that do not say which site they come from.
SECURE_REFERRER_POLICY = "strict-origin-when-cross-origin"
if public.scheme == "https":
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

MAX_BODY_BYTES = 2 * 2**20
MAX_UPLOAD_BYTES = 512 * 2**20
MAX_FRAME_BYTES = 256 * 2**10
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000  # The admin's form for a station with many spaces.

TAU = env.number("EVPARK_TAU", 15, 0.1, 3600)
DEMO = env.flag("EVPARK_DEMO")
TILE_URL = os.environ.get("EVPARK_TILE_URL", "https://tile.openstreetmap.org/{z}/{x}/{y}.png")
TILE_CREDIT = env.text("EVPARK_TILE_CREDIT")
GEOCODER_URL = env.url("EVPARK_GEOCODER_URL", "https", "http")
OVERPASS_URL = env.url("EVPARK_OVERPASS_URL", "https", "http")
METRICS_TOKEN = env.text("EVPARK_METRICS_TOKEN")
OCPI_ALLOW_PRIVATE = env.flag("EVPARK_OCPI_ALLOW_PRIVATE")
STRIPE_KEY = env.text("EVPARK_STRIPE_KEY")
STRIPE_WEBHOOK_SECRET = env.text("EVPARK_STRIPE_WEBHOOK_SECRET")
STRIPE_URL = env.url("EVPARK_STRIPE_URL", "https", "http").rstrip("/") or "https://api.stripe.com"
REQUIRE_SECOND_FACTOR = env.flag("EVPARK_REQUIRE_SECOND_FACTOR")
OIDC_URL = env.url("EVPARK_OIDC_URL", "https", "http").rstrip("/")
OIDC_CLIENT_ID = env.text("EVPARK_OIDC_CLIENT_ID")
OIDC_CLIENT_SECRET = env.text("EVPARK_OIDC_CLIENT_SECRET")
OIDC_NAME = env.text("EVPARK_OIDC_NAME")
OIDC_GROUPS_CLAIM = env.text("EVPARK_OIDC_GROUPS_CLAIM", "groups")
OIDC_SCOPES = list(dict.fromkeys(["openid", "email", "profile", *env.words("EVPARK_OIDC_SCOPES", [])]))

REDIS_URL = env.url("REDIS_URL", "redis", "rediss", "unix") or Valkey(data).url
MQTT_EMBEDDED = not env.text("MQTT_URL")
MQTT_URL = env.url("MQTT_URL", "mqtt", "mqtts") or broker_url(data)
NODE_MQTT_URL = env.url("EVPARK_NODE_MQTT_URL", "mqtt", "mqtts")
SERIAL_PORTS = env.words("EVPARK_SERIAL_PORTS", [])

mail_url = env.url("EMAIL_URL", "smtp", "smtp+tls", "smtp+ssl", "filemail")
MAIL_CONFIGURED = bool(mail_url)
globals().update(Env.email_url_config(mail_url or "consolemail://"))
if mail_url.startswith("filemail:///"):
    EMAIL_FILE_PATH = "/" + unquote(urlsplit(mail_url).path).lstrip("/")  # The library drops the first slash.
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.text("EVPARK_MAIL_FROM", f"EVPark <evpark@{public.hostname or 'localhost'}>")

INSTALLED_APPS = [
    *OWN_APPS[::-1],
    "frontend.admin_site.SiteConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    # These three are always there, so that every installation has the same tables and can load any backup.
    "allauth",
    "allauth.account",
    "allauth.socialaccount",
    *(["allauth.socialaccount.providers.openid_connect"] if OIDC_URL else []),
    "channels",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "leaflet",
    "rest_framework",
    "evpark",
]
MIDDLEWARE = [
    "evpark.monitoring.Monitoring",
    "django.middleware.security.SecurityMiddleware",
    "frontend.middleware.ContentSecurityPolicy",
    "django.middleware.gzip.GZipMiddleware",
    "evpark.static.StaticFiles",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "frontend.signin.second_factor.RequireCode",
    "allauth.account.middleware.AccountMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "evpark.urls"
ASGI_APPLICATION = "evpark.asgi.application"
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

database_url = env.url("DATABASE_URL", "postgres", "postgresql") or Postgres(data).url
database = Env.db_url_config(database_url, engine="core.database")
pool = {
    "min_size": 1,
    "max_size": int(env.number("EVPARK_DB_POOL", 8, 2, 1000)),
    "max_idle": 60,  # Longer than the lull between two decisions, since a new connection must plan anew.
    "timeout": 15,
    # Each try waits twice as long as the last, so give up early and start again.
    "reconnect_timeout": 3,
    "reconnect_failed": methodcaller("check"),
}
# By this name `restore` tells whether another process of ours is connected.
identity = f"evpark {role} {secrets.token_hex(4)}"
database["OPTIONS"] = {
    "connect_timeout": 5,
    "application_name": identity,
    "prepare_threshold": 0,  # Only core.database.prepared has cursors that can.
    **database.get("OPTIONS", {}),
    "pool": pool,
}
database["HOST"] = unquote(database["HOST"])
DATABASES = {"default": database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
CACHES = {"default": {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": REDIS_URL}}
redis_url = urlsplit(REDIS_URL)
redis_db = dict(parse_qsl(redis_url.query)).get("db") or redis_url.path.strip("/")
# Redis publishes across its database numbers, so another installation's drivers would hear ours.
CHANNEL_PREFIX = f"evpark{int(redis_db) if redis_db.isdecimal() else 0}"
layer = {"hosts": [REDIS_URL], "prefix": CHANNEL_PREFIX}
CHANNEL_LAYERS = {"default": {"BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer", "CONFIG": layer}}

CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://").replace("?db=", "?virtual_host=")
if redis_url.scheme == "rediss":
    CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED}  # Celery alone would accept any certificate.
CELERY_BROKER_TRANSPORT_OPTIONS = {
    # With it, if Redis is away when a task is acknowledged, a worker that takes one at a time never takes another.
    # All it gives is a second delivery an hour after a crash, which is too late for our tasks.
    "ack_emulation": False,
    # Or sending a task while Redis is away would hold a driver's thread for 6 s. Workers have their own setting.
    "max_retries": 0,
}
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CHANNEL_ERROR_RETRY = True
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_REDIRECT_STDOUTS = False
CELERY_TASK_IGNORE_RESULT = True
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"  # In memory: a missed tick is not made up for.
CELERY_TASK_DEFAULT_QUEUE = "prompt"
CELERY_TASK_ROUTES = {
    "allocation.tasks.decide": {"queue": "decisions"},
    "payments.tasks.anonymise": {"queue": "slow"},
    "frontend.dashboard.tasks.mail_reports": {"queue": "slow"},
    "feeds.live.tasks.poll_feed": {"queue": "feeds"},
    "stations.tasks.tidy_uploads": {"queue": "prompt"},  # Too brief and frequent to start a worker for.
    "reservations.tasks.forget_carry_overs": {"queue": "prompt"},
    **{
        f"{app}.*": {"queue": "slow"}
        for app in ("accounts", "evpark", "reservations", "simulation", "stations")
    },
}
CELERY_BEAT_SCHEDULE = {
    "tick": {"task": "allocation.tasks.tick", "schedule": 1.0, "options": {"expires": 2}},
    "roam": {"task": "feeds.roaming.tasks.tick", "schedule": 2.0, "options": {"expires": 2}},
    "tidy roaming": {"task": "feeds.roaming.tasks.tidy", "schedule": crontab(minute="17")},
    "tend feeds": {"task": "feeds.live.tasks.tend_feeds", "schedule": 2.0, "options": {"expires": 4}},
    "anonymise": {"task": "reservations.tasks.anonymise", "schedule": crontab(minute="17")},
    "number statements": {"task": "reservations.tasks.number_statements", "schedule": crontab(minute="17")},
    "forget carry-overs": {
        "task": "reservations.tasks.forget_carry_overs",
        "schedule": 120.0,
        "options": {"expires": 120},
    },
    "tidy uploads": {"task": "stations.tasks.tidy_uploads", "schedule": 120.0, "options": {"expires": 120}},
    "roll up": {"task": "frontend.dashboard.tasks.roll_up", "schedule": 120.0, "options": {"expires": 120}},
    "anonymise bills": {"task": "payments.tasks.anonymise", "schedule": crontab(minute="17")},
    "mail reports": {"task": "frontend.dashboard.tasks.mail_reports", "schedule": crontab(minute="17")},
    "tidy groups": {"task": "stations.tasks.tidy_groups", "schedule": crontab(minute="17")},
    "prune replies": {"task": "accounts.tasks.prune_replies", "schedule": crontab(minute="17")},
    "clear sessions": {"task": "evpark.tasks.clear_sessions", "schedule": crontab(minute="17")},
}
if STRIPE_KEY:
    CELERY_BEAT_SCHEDULE |= {
        "collect": {"task": "payments.tasks.collect", "schedule": 2.0, "options": {"expires": 2}},
        "read events": {"task": "payments.tasks.read_events", "schedule": 300.0, "options": {"expires": 300}},
    }

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["accounts.passwords.ThrottledBackend"]
PASSWORD_HASHERS = ["accounts.passwords.Hasher", "django.contrib.auth.hashers.PBKDF2PasswordHasher"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "admin:login"
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*"]
SOCIALACCOUNT_ADAPTER = "frontend.signin.adapter.Adapter"
SOCIALACCOUNT_LOGIN_ON_GET = True  # Our content security policy lets no form lead to another site.
SOCIALACCOUNT_REQUESTS_TIMEOUT = 10

LANGUAGE_CODE = "en"
LANGUAGES = [
    ("en", "English"),
    ("de", "Deutsch"),
    ("es", "Español"),
    ("fr", "Français"),
    ("nl", "Nederlands"),
]
# Named here, so that our word wins where Django or a library translates the same English.
LOCALE_PATHS = [Path(__file__).parent.parent / "frontend/locale"]
TIME_ZONE = "UTC"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0
