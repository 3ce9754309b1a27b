"""The one exception that crosses between a guest and its host."""


class Failure(Exception):
    """Why something did not work. Raise it to fail a call; the host's functions raise it too.

    Args:
        code: A stable word for programs to match on: up to 64 of `a-z`, `0-9` and `_`.
        message: The cause, for a person.
        retryable: Whether a step's `retry` tries again.
    """

    def __init__(self, code: str, message: str, *, retryable: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.retryable = retryable

    def __repr__(self) -> str:
        return f"Failure({self.code!r}, {self.message!r}, retryable={self.retryable})"
