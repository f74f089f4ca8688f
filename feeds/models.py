import feeds.live.models
import feeds.ocpi.models
import feeds.roaming.models  # noqa: F401
