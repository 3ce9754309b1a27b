"""What a client raises."""

import json
from collections.abc import Sequence

from .types import Problem, Run


class CubbyError(Exception):
    """Anything that went wrong with a server or a run."""


class UnreachableError(CubbyError):
    """No whole answer came. The request may have been carried out all the same."""


class RunFailedError(CubbyError):
    """A run failed or was cancelled. `code` is that of its error."""

    def __init__(self, run: Run) -> None:
        error = run["error"] or {"code": run["status"], "message": "no reason was given"}
        super().__init__(f"run {run['id']} ended with {error['code']}: {error['message']}")
        self.run = run
        self.code = error["code"]


class ApiError(CubbyError):
    """The server refused a request.

    Attributes:
        status: The HTTP status.
        code: A stable word for the kind of error.
        detail: What failed, and what to do next.
        errors: The fields at fault.
        retry_after: The seconds to wait before trying again, if the server says.
    """

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        errors: Sequence[Problem] = (),
        retry_after: int | None = None,
    ) -> None:
        faults = "".join(f"\n  {it['path']}: {it['message']}" for it in errors)
        super().__init__(f"{code}: {detail}{faults}")
        self.status = status
        self.code = code
        self.detail = detail
        self.errors = list(errors)
        self.retry_after = retry_after


class InvalidRequestError(ApiError):
    """400: something in the request is wrong, and `errors` may say where."""


class UnauthorizedError(ApiError):
    """401: the key is unknown, expired or revoked."""


class ForbiddenError(ApiError):
    """403: the key does not allow this."""


class NotFoundError(ApiError):
    """404: there is no such thing in the key's workspace."""


class ConflictError(ApiError):
    """409: it can't be done in the present state, as with a request that is answered already."""


class RateLimitedError(ApiError):
    """429: a rate limit or a quota is used up."""


_BY_STATUS = {
    400: InvalidRequestError,
    401: UnauthorizedError,
    403: ForbiddenError,
    404: NotFoundError,
    409: ConflictError,
    429: RateLimitedError,
}


def refusal(status: int, body: bytes, retry_after: str) -> ApiError:
    """The error for a response, which may be a proxy's and not the server's own."""
    try:
        problem = json.loads(body)
        code, detail, errors = problem["code"], problem["detail"], problem.get("errors", [])
    except (ValueError, KeyError, TypeError):
        code, detail, errors = "http_status", f"the server answered {status}", []
    wait = int(retry_after) if retry_after.isdecimal() else None
    return _BY_STATUS.get(status, ApiError)(status, code, detail, errors, wait)
