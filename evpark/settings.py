import secrets
from functools import cache
from urllib.parse import unquote

import environ
from django.utils.functional import lazy

from evpark.apps import OWN_APPS
from evpark.datadir import DataDir, default_path
from evpark.embedded.mqtt import broker_url
from evpark.embedded.postgres import Postgres
from evpark.embedded.valkey import Valkey
from evpark.keys import kept_secret

env = environ.Env()

DATA_DIR = default_path()
data = DataDir(DATA_DIR)
# Lazy, so that a command that signs nothing needs no data directory.
generated_key = lazy(cache(lambda: kept_secret("secret_key", lambda: secrets.token_urlsafe(50))), str)
SECRET_KEY = env.str("EVPARK_SECRET_KEY", "") or generated_key()
DEBUG = env.bool("EVPARK_DEBUG", False)
ALLOWED_HOSTS = env.list("EVPARK_HOSTS", default=["localhost", "127.0.0.1", "[::1]"])
PUBLIC_URL = env.str("EVPARK_PUBLIC_URL", "")

TAU = env.float("EVPARK_TAU", 15.0)
DEMO = env.bool("EVPARK_DEMO", False)
TILE_URL = env.str("EVPARK_TILE_URL", "https://tile.openstreetmap.org/{z}/{x}/{y}.png")
GEOCODER_URL = env.str("EVPARK_GEOCODER_URL", "")
REDIS_URL = env.str("REDIS_URL", "") or Valkey(data).url
MQTT_EMBEDDED = not env.str("MQTT_URL", "")
MQTT_URL = env.str("MQTT_URL", "") or broker_url(data)

MAIL_CONFIGURED = bool(env.str("EMAIL_URL", ""))
globals().update(env.email_url_config(env.str("EMAIL_URL", "") or "consolemail://"))
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.str("EVPARK_MAIL_FROM", "EVPark <evpark@localhost>")

INSTALLED_APPS = [
    *OWN_APPS[::-1],
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "channels",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "leaflet",
    "rest_framework",
    "evpark",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.middleware.gzip.GZipMiddleware",
    "evpark.static.StaticFiles",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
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

database = env.db_url_config(env.str("DATABASE_URL", "") or Postgres(data).url, engine="evpark.database")
pool = {
    "min_size": 1,
    "max_size": env.int("EVPARK_DB_POOL", 10),
    "max_idle": 60,
    "timeout": 15,
    "reconnect_timeout": 3,
}
database["OPTIONS"] = {"connect_timeout": 5, **database.get("OPTIONS", {}), "pool": pool}
database["HOST"] = unquote(database["HOST"])
DATABASES = {"default": database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
CACHES = {"default": {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": REDIS_URL}}
CHANNEL_LAYERS = {
    "default": {"BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer", "CONFIG": {"hosts": [REDIS_URL]}}
}

CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://").replace("?db=", "?virtual_host=")
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_DEFAULT_QUEUE = "prompt"
CELERY_BEAT_SCHEDULE = {"tick": {"task": "allocation.tasks.tick", "schedule": 1.0, "options": {"expires": 2}}}

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "admin:login"

LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("de", "Deutsch")]
TIME_ZONE = "UTC"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0

from accounts.api_settings import REST_FRAMEWORK, SPECTACULAR_SETTINGS  # noqa: E402, F401
