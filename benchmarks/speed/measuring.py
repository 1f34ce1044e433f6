"""Clocks, peak memory, and the rows that the benchmark prints."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

Row = tuple[str, str, str, str, str]
HEADS = ("Measure", "Figure", "Target", "Met", "From")
_SAMPLE_EVERY_S = 0.25


def row(
    measure: str, figure: float, source: str, *, least: float = 0, most: float = 0, digits: int = 2
) -> Row:
    """A figure, with its verdict if it has a target.

    >>> row("Ours / theirs", 2.5, "5 s, 2 s", most=2)
    ('Ours / theirs', '2.50', 'at most 2', 'no', '5 s, 2 s')
    """
    target, met = "", ""
    if least or most:
        target = f"at least {least:.4g}" if least else f"at most {most:.4g}"
        met = "yes" if (figure >= least if least else 0 < figure <= most) else "no"
    return measure, f"{figure:.{digits}f}", target, met, source


def spoken(*times: float) -> str:
    return ", ".join(f"{s * 1000:.0f} ms" if s < 1 else f"{s:.1f} s" for s in times)


def seconds(*works: Callable[[], object], repeats: int) -> list[float]:
    """Each work's median wall time, after one untimed call. They take turns."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, taken in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in times]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # each process's highest resident size, summed: shared pages count twice

    @classmethod
    def median(cls, costs: Sequence["Cost"]) -> "Cost":
        return cls(
            statistics.median(cost.seconds for cost in costs),
            statistics.median(cost.megabytes for cost in costs),
        )


def cost_of(
    command: Sequence[object], env: Mapping[str, str] | None = None, limit_s: float = 3600
) -> Cost:
    """Run a command to its end. Past the limit it is killed, and TimeoutError is raised."""
    words, peaks = [str(word) for word in command], {}
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = psutil.Popen(
            words, stdout=output, stderr=output, env={**os.environ, **(env or {})}
        )
        with ThreadPoolExecutor(1) as waiter:
            # Waiting with a timeout polls, which would round the time up.
            ended = waiter.submit(lambda: (process.wait(), time.perf_counter()))
            while wait([ended], _SAMPLE_EVERY_S).not_done:
                with suppress(psutil.Error):
                    for member in (*process.children(recursive=True), process):
                        peaks[member.pid] = max(peaks.get(member.pid, 0), _resident_bytes(member))
                        if time.perf_counter() - began > limit_s:
                            member.kill()
        status, end = ended.result()
        if end - began > limit_s:
            raise TimeoutError(words[0])
        if status:
            output.seek(0)
            raise RuntimeError(f"{' '.join(words)} failed:\n{output.read()[-2000:]}")
    return Cost(end - began, sum(peaks.values()) / 1e6)


def _resident_bytes(process: psutil.Process) -> int:
    """Linux keeps the high-water mark, which a sample could miss."""
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    return process.memory_info().rss
