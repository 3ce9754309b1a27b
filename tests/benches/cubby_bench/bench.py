"""What a workload is given, and how its contestants take turns."""

import asyncio
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Sample = TypeVar("Sample")


class WrongResultError(Exception):
    """A contestant did not do its work, so its time means nothing."""


def expect(found: object, wanted: object, what: str) -> None:
    if found != wanted:
        raise WrongResultError(f"{what} is {found!r:.500}, and should be {wanted!r:.200}")


@dataclass(frozen=True)
class Bench:
    """The settings, a scratch folder, and a stack that stops all that the workload started."""

    scale: float
    rounds: int
    minutes: float
    folder: Path
    stack: AsyncExitStack

    def sized(self, usual: int, least: int = 1) -> int:
        return max(least, round(usual * self.scale))

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def patience(self) -> asyncio.Timeout:
        """A deadline for one phase, so that a contestant that hangs fails only its workload."""
        return asyncio.timeout(300 * max(1, self.scale))

    async def turns(self, *contestants: Callable[[], Awaitable[Sample]]) -> list[list[Sample]]:
        """The samples of each contestant, one a round. The one that goes first changes too."""
        samples: list[list[Sample]] = [[] for _ in contestants]
        for first in range(self.rounds):
            for offset in range(len(contestants)):
                turn = (first + offset) % len(contestants)
                async with self.patience():
                    samples[turn].append(await contestants[turn]())
        return samples
