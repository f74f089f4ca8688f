"""Settings that last for one transaction."""

from django.db import connection
from psycopg import errors, pq


def set_locally(**settings: str) -> None:
    """Call it inside `atomic`. Where the transaction's BEGIN is still to be sent, they go together."""
    commands = [f"SET LOCAL {name} = '{value}'" for name, value in settings.items()]
    connection.validate_no_broken_transaction()
    with connection.wrap_database_errors:
        server = connection.connection.pgconn
        if server.transaction_status == pq.TransactionStatus.IDLE and connection.in_atomic_block:
            commands.insert(0, "BEGIN")
        result = server.exec_("; ".join(commands).encode())
        if result.status != pq.ExecStatus.COMMAND_OK:
            raise errors.OperationalError(result.get_error_message())
