import frontend.dashboard.models  # noqa: F401
