from frontend.admin import (  # noqa: F401
    closures,
    decisions,
    imports,
    incidents,
    regions,
    requests,
    roles,
    site,
    spaces,
    stations,
    tariffs,
    users,
)
