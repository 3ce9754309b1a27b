"""The cost of a step in µs, from the times in seconds at which a run's steps began."""

import random
from collections.abc import Sequence

PIECE_BYTES = 1000
WINDOW = 200
_SKIPPED = 9


def ballast(pieces: int) -> list[str]:
    """State for a step to run beside. It is random, so that no store packs it into nothing."""
    return [random.randbytes(PIECE_BYTES // 2).hex() for _ in range(pieces)]


def throughout(starts: Sequence[float]) -> float:
    """The mean from step 10 on, which leaves out what a run does once."""
    return _mean(starts[_SKIPPED:])


def early_and_late(starts: Sequence[float]) -> tuple[float, float]:
    """The means of the window that begins at step 10, and of the one that ends the run."""
    return _mean(starts[_SKIPPED:][: WINDOW + 1]), _mean(starts[-WINDOW - 1 :])


def _mean(starts: Sequence[float]) -> float:
    return (starts[-1] - starts[0]) / (len(starts) - 1) * 1e6
