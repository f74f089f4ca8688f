from frontend.admin import imports  # noqa: F401
