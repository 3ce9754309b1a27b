"""A typed client for the API of a Cubby server."""

from . import types
from ._client import Client
from ._errors import (
    ApiError,
    ConflictError,
    CubbyError,
    ForbiddenError,
    InvalidRequestError,
    NotFoundError,
    RateLimitedError,
    RunFailedError,
    UnauthorizedError,
    UnreachableError,
)

__all__ = [
    "ApiError",
    "Client",
    "ConflictError",
    "CubbyError",
    "ForbiddenError",
    "InvalidRequestError",
    "NotFoundError",
    "RateLimitedError",
    "RunFailedError",
    "UnauthorizedError",
    "UnreachableError",
    "types",
]
