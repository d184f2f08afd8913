"""Timing a command, naming the machine, and printing a table."""

import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from numba.core.registry import cpu_target

# The peak memory of a child process starts at the size of its parent. The benchmarks' own process is large,
# so this small script starts the command and measures it.
_MEASURE = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
wall, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
if done.returncode:
    sys.exit(done.stderr)
print(json.dumps([wall, used.ru_utime + used.ru_stime, used.ru_maxrss]))
"""


class Cost(NamedTuple):
    """The wall seconds, the CPU seconds and the peak memory of a process."""

    wall: float
    cpu: float
    gigabytes: float


def fdsm(*arguments: object, variables: Mapping[str, str] | None = None) -> Cost:
    """Run an ``fdsm`` command in a new process, and return what it cost."""
    return measured("-m", "fdsmlib", *arguments, variables=variables)


def measured(*arguments: object, variables: Mapping[str, str] | None = None) -> Cost:
    """Run Python with these arguments and extra environment variables, and return what it cost.

    If the command uses Spark, only the wall time includes the JVM and its workers.
    """
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    environment = {**os.environ, **(variables or {})}
    done = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE)
    wall, cpu, peak = json.loads(done.stdout)
    # macOS gives the peak in bytes, and Linux in kibibytes.
    peak_bytes = peak if sys.platform == "darwin" else peak * 1024
    return Cost(wall, cpu, peak_bytes / 1e9)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """Call ``work`` ``repeats`` times, and return the shortest wall time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def vector_instructions() -> str:
    """Name the best vector instructions that Numba compiles for in this process."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    known = {"+avx512vpopcntdq": "AVX-512 with VPOPCNTQ", "+avx2": "AVX2", "+neon": "NEON"}
    return next(
        (name for feature, name in known.items() if feature in features), "no known vector instructions"
    )


def machine() -> str:
    """Describe the processor and the version of Python, for the first line of the output."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if "model name" in line]
    processor = names[0] if names else platform.processor()
    return f"{processor}, {vector_instructions()}, Python {platform.python_version()}"


def table(title: str, header: Sequence[str]) -> None:
    """Print the title and the header of a Markdown table. `row` then prints its rows."""
    print(f"\n### {title}\n")
    row(*header)
    row(*["---"] * len(header))


def row(*cells: object) -> None:
    """Print one row of a table. A float gets three digits, or no decimals from 100 up."""
    print(f"| {' | '.join(map(_cell_text, cells))} |", flush=True)


def _cell_text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
