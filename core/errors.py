class Refusal(Exception):
    """An action that was not carried out. `code` is for programs, and the message for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message


class Conflict(Refusal):
    """The present state does not allow the action."""


class Invalid(Refusal):
    """A value cannot be right in any state."""

    def __init__(self, code: str, message: str, *, field: str) -> None:
        super().__init__(code, message)
        self.field = field
