"""How every route of the API authenticates, pages, limits and describes itself."""

from core import environment as env


def _rate(name: str, default: int, window_s: int) -> tuple[str, tuple[int, int]]:
    return name, (int(env.number(f"EVPARK_RATE_{name.upper()}", default, 0, 10**9)), window_s)


REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "accounts.api.authentication.TokenAuthentication",
        "accounts.api.authentication.CookieAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["core.api.parsing.BoundedJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_THROTTLE_CLASSES": ["core.api.throttling.RequestRateThrottle"],
    # How many, in how many seconds. See core.rates.
    "DEFAULT_THROTTLE_RATES": dict(
        [
            _rate("account", 3000, 60),
            _rate("anonymous", 12_000, 60),
            _rate("requests", 600, 3600),
            _rate("cards", 60, 3600),
            _rate("payments", 20, 3600),
            _rate("payment_checks", 120, 3600),
            _rate("receipts", 300, 3600),
            _rate("sign_up", 1000, 3600),
            _rate("mail", 5, 3600),
            _rate("wrong_password", 10, 900),
            _rate("wrong_password_account", 100, 900),
            _rate("wrong_password_address", 500, 900),
            _rate("ocpi", 600, 60),
            _rate("ocpi_handshake", 30, 3600),
        ]
    ),
    "DEFAULT_SCHEMA_CLASS": "core.api.schema.Operation",
    "EXCEPTION_HANDLER": "core.api.errors.error_response",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "EVPark",
    "VERSION": "1",
    "DESCRIPTION": (
        "Find, reserve and use charging spaces. Distances are metres, durations seconds, times ISO 8601, and "
        "money decimal strings. Get a token from `auth/signup/` or `auth/token/`, and send it as "
        "`Authorization: Token KEY`."
    ),
    "SCHEMA_PATH_PREFIX": "/api/v1/",
    "COMPONENT_SPLIT_REQUEST": True,
    # Choices stay where they are used: many fields share a name, such as `code`, and not their values.
    "POSTPROCESSING_HOOKS": ["core.api.schema.add_error_schema"],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}
