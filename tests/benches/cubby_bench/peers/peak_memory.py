"""Watches the resident memory of a process and its children, and answers a line with the peak.

Takes the id of the process. The peak is in bytes.
"""

import contextlib
import os
import select
import sys
from pathlib import Path

EVERY_SECONDS = 0.01
PAGE_BYTES = os.sysconf("SC_PAGE_SIZE")
# Linux's PF_FORKNOEXEC. A child with this flag still shows its parent's memory as its own.
NOT_YET_EXECUTED = 0x40


def resident(pid: str) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * PAGE_BYTES


def high_water(pid: str) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def of_children(parent: str, others: set[str]) -> int:
    """`others` keeps the processes that are not its children, so that each is read only once."""
    pids, total = set(filter(str.isdigit, os.listdir("/proc"))), 0
    others &= pids
    for pid in pids - others:
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
            if fields[1] != parent:
                others.add(pid)
            elif not int(fields[6]) & NOT_YET_EXECUTED:
                total += resident(pid)
    return total


def watch(pid: str) -> None:
    others: set[str] = set()
    peak = 0
    print("ready", flush=True)
    while not select.select([sys.stdin], [], [], EVERY_SECONDS)[0]:
        peak = max(peak, resident(pid) + of_children(pid, others))
    print(max(peak, high_water(pid)), flush=True)


if __name__ == "__main__":
    watch(sys.argv[1])
