"""The run's log. What `print` and the `logging` module write goes there too."""

from . import _json
from ._host import host

__all__ = ["debug", "emit", "error", "info", "warning"]


def debug(message: str) -> None:
    """Logs detail for the guest's author."""
    host().log("debug", str(message))


def info(message: str) -> None:
    """Logs the ordinary course of things."""
    host().log("info", str(message))


def warning(message: str) -> None:
    """Logs something odd."""
    host().log("warn", str(message))


def error(message: str) -> None:
    """Logs something wrong."""
    host().log("error", str(message))


def emit(name: str, data: object = None) -> None:
    """Sends an event of the guest's own to whoever follows the run."""
    host().emit(name, _json.dumps(data))
