import feeds.ocpi.models  # noqa: F401
