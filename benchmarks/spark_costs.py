"""Measure a command that starts Spark: all its processes, and what Spark's event log says about its tasks."""

import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import psutil

_SECONDS_BETWEEN_LOOKS = 0.5
_WORTH_BALANCING = 0.05
"""The share of all task time that a stage must have for its balance to count."""


@dataclass
class SparkCost:
    wall: float = 0.0
    cpu: float = 0.0
    """The CPU seconds of the driver, the JVM and the Python workers."""
    python_gigabytes: float = 0.0
    """The peak memory of the largest Python process."""
    jvm_gigabytes: float = 0.0
    shuffled_bytes: int = 0
    stages: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    """The seconds of each task, by stage."""

    def imbalance(self) -> float:
        """Return the longest task over the median one, in the worst of the stages that matter."""
        least = _WORTH_BALANCING * sum(map(sum, self.stages.values()))
        return max(max(tasks) / median(tasks) for tasks in self.stages.values() if sum(tasks) >= least)


def measured_on_spark(*arguments: object) -> SparkCost:
    """Run Python with these arguments, and watch its processes. This needs Linux."""
    cost, cpu = SparkCost(), dict[int, float]()
    with tempfile.TemporaryDirectory() as folder:
        logging = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
        settings = "".join(f"spark.eventLog.{name} {value}\n" for name, value in logging.items())
        Path(folder, "spark-defaults.conf").write_text(settings)
        began = time.perf_counter()
        command, variables = [sys.executable, *map(str, arguments)], os.environ | {"SPARK_CONF_DIR": folder}
        with Path(folder, "output").open("w") as output:
            process = psutil.Popen(command, env=variables, stdout=output, stderr=output)
        while process.poll() is None:
            _look(process, cost, cpu)
            with suppress(psutil.TimeoutExpired):
                process.wait(_SECONDS_BETWEEN_LOOKS)
        cost.wall, cost.cpu = time.perf_counter() - began, sum(cpu.values())
        if process.returncode:
            sys.exit(Path(folder, "output").read_text()[-5000:])
        for log in Path(folder).glob("local-*"):
            _read_events(log, cost)
    return cost


def _look(root: psutil.Process, cost: SparkCost, cpu: dict[int, float]) -> None:
    for process in [root, *root.children(recursive=True)]:
        with suppress(psutil.Error, OSError, IndexError):
            cpu[process.pid] = sum(process.cpu_times()[:2])
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
            if process.name().startswith("python"):
                cost.python_gigabytes = max(cost.python_gigabytes, peak)
            elif process.name() == "java":
                cost.jvm_gigabytes = max(cost.jvm_gigabytes, peak)


def _read_events(log: Path, cost: SparkCost) -> None:
    with log.open() as lines:
        for event in (json.loads(line) for line in lines if "SparkListenerTaskEnd" in line[:40]):
            if metrics := event.get("Task Metrics"):
                cost.stages[event["Stage ID"]].append(metrics["Executor Run Time"] / 1000)
                cost.shuffled_bytes += metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
