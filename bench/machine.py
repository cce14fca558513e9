"""What the operating system can tell about the disk and about a process."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from bench.wire import UnavailableError


@dataclass(frozen=True)
class Idle:
    cpu_percent: float
    rss_mb: float


def fsync_ms(folder: Path) -> float:
    """The median time to overwrite one page and fsync it, which is the least that a commit costs."""
    times = []
    with (folder / "fsync").open("wb", buffering=0) as file:
        for _ in range(101):
            start = time.perf_counter()
            os.pwrite(file.fileno(), os.urandom(4096), 0)
            os.fsync(file.fileno())
            times.append(time.perf_counter() - start)
    return median(times) * 1000


def watch_idle(pid: int, seconds: float, wait: Callable[[float], None]) -> Idle | None:
    """None where there is no /proc."""
    stat = Path(f"/proc/{pid}/stat")
    if not stat.exists():
        return None

    def read() -> tuple[float, int]:
        fields = stat.read_text().rpartition(")")[2].split()
        user_ticks, system_ticks, pages = int(fields[11]), int(fields[12]), int(fields[21])
        return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE")

    cpu_before, _ = read()
    wait(seconds)
    cpu_after, rss = read()
    return Idle(100 * (cpu_after - cpu_before) / seconds, rss / 1e6)


def memory_mb(pid: int, *, peak: bool = False) -> float:
    """Resident memory: now, or the most that the process has had."""
    status = Path(f"/proc/{pid}/status")
    if not status.exists():
        raise UnavailableError("it reads a process's memory from /proc, which this system lacks")
    return int(status.read_text().partition("VmHWM:" if peak else "VmRSS:")[2].split()[0]) * 1024 / 1e6


def watch_steal() -> Callable[[], float | None]:
    """Gives the share of CPU time, from now on, that a virtual machine's host withheld. It shows up as latency."""
    stat = Path("/proc/stat")
    if not stat.exists():
        return lambda: None

    def read() -> tuple[int, int]:
        ticks = [int(count) for count in stat.read_text().split()[1:9]]
        return ticks[-1], sum(ticks)

    stolen_before, total_before = read()

    def percent() -> float:
        stolen, total = read()
        return 100 * (stolen - stolen_before) / max(1, total - total_before)

    return percent


def bytes_in(folder: Path) -> int:
    """Stores only: a log is rotated, so it does not grow with the orders."""
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file() and ".log" not in file.suffixes)
