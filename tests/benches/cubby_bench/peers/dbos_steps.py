"""The counter loop on DBOS. Takes a SQLite file, and answers `STEPS` with µs for a step."""

import sys
import time

from dbos import DBOS

from ..bench import expect


def tick(count: int) -> int:
    return count + 1


def serve(file: str) -> None:
    DBOS(config={"name": "peer", "system_database_url": f"sqlite:///{file}", "log_level": "ERROR"})
    step = DBOS.step()(tick)

    def count_to(steps: int) -> int:
        count = 0
        while count < steps:
            count = step(count)
        return count

    workflow = DBOS.workflow()(count_to)
    DBOS.launch()
    print("ready", flush=True)
    for steps in map(int, sys.stdin):
        began = time.perf_counter()
        expect(workflow(steps), steps, "DBOS's count")
        print((time.perf_counter() - began) / steps * 1e6, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
