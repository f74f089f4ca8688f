from frontend.admin import (  # noqa: F401
    closures,
    decisions,
    imports,
    incidents,
    partners,
    regions,
    requests,
    roles,
    spaces,
    stations,
    tariffs,
    users,
)
