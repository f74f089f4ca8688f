class FeedError(Exception):
    """A feed could not be read. The message is for staff, and holds no token."""

    def __init__(self, message: str, *, http_status: int = 0, wait_s: float = 0) -> None:
        super().__init__(message)
        self.http_status = http_status
        self.wait_s = wait_s

    @property
    def is_refusal(self) -> bool:
        return self.http_status in (401, 403)
