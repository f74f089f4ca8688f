import feeds.live.models
import feeds.ocpi.models  # noqa: F401
