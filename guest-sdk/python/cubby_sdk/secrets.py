"""Stored secrets, by grant."""

from ._host import host

__all__ = ["get", "reveal"]


def get(name: str) -> str:
    """A placeholder for the secret. In a request to a host that it is bound to, it is filled in."""
    return host().secret(name)


def reveal(name: str) -> str:
    """The value itself, to sign with. Needs the `reveal` permission for `name`."""
    return host().reveal(name)
