"""Settings that last for one transaction."""

from django.db import connection


def set_locally(**settings: str) -> None:
    """Call it inside `atomic`. It goes past Django's cursor, so a count of queries leaves it out, as it does BEGIN."""
    commands = [f"SET LOCAL {name} = '{value}'" for name, value in settings.items()]
    with connection.wrap_database_errors:
        connection.connection.execute("; ".join(commands))
