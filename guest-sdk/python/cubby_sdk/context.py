"""Where in a run this call stands."""

from ._host import host

__all__ = ["attempt", "idempotency_key", "run_id", "step", "thread_id"]


def run_id() -> str:
    """The id of the run."""
    return host().run_id()


def thread_id() -> str | None:
    """The thread that the run belongs to, if any."""
    return host().thread_id()


def step() -> str:
    """The name of the step."""
    return host().step()


def attempt() -> int:
    """Which attempt this is, counted from 1."""
    return host().attempt()


def idempotency_key() -> str:
    """The same on every attempt at this step, also after a crash, and different for any other."""
    return host().idempotency_key()
