"""How every route of the API authenticates, pages, limits and describes itself."""

REST_FRAMEWORK = {"DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema"}
SPECTACULAR_SETTINGS = {"TITLE": "EVPark", "VERSION": "1"}
