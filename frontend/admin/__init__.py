from frontend.admin import (  # noqa: F401
    closures,
    decisions,
    imports,
    incidents,
    regions,
    requests,
    roles,
    spaces,
    stations,
    tariffs,
    users,
)
