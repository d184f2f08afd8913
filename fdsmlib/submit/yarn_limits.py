"""The largest container that YARN grants, and warnings for a job that asks for more."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from fdsmlib.store.hadoop_settings import hadoop_settings

MEGABYTE = 1 << 20
_MEMORY = "yarn.scheduler.maximum-allocation-mb"
_CORES = "yarn.scheduler.maximum-allocation-vcores"
_CHECKS_VIRTUAL, _VIRTUAL_RATIO = "yarn.nodemanager.vmem-check-enabled", "yarn.nodemanager.vmem-pmem-ratio"
_USUAL_RATIO = 2.1
_USUAL = {_MEMORY: 8192, _CORES: 4}
_UNITS = {"b": 1, "k": 1 << 10, "": MEGABYTE, "m": MEGABYTE, "g": 1 << 30, "t": 1 << 40}


@dataclass(frozen=True)
class YarnLimits:
    """What one container may have. The default sizes are Hadoop's."""

    memory: int = _USUAL[_MEMORY] * MEGABYTE
    cores: int = _USUAL[_CORES]
    virtual_ratio: float = math.inf
    """A container is killed if its virtual memory exceeds its size by this factor."""

    @classmethod
    def of_cluster(cls) -> YarnLimits:
        """Read the limits from ``yarn-site.xml``, if this machine has the cluster's settings."""
        settings = hadoop_settings()
        memory, cores = (
            int(settings[name]) if settings.get(name, "").isdecimal() else _USUAL[name]
            for name in (_MEMORY, _CORES)
        )
        if settings.get(_CHECKS_VIRTUAL, "").lower() == "false":
            return cls(memory * MEGABYTE, cores)
        ratio = settings.get(_VIRTUAL_RATIO, "")
        is_number = re.fullmatch(r"[1-9]\d*(\.\d*)?", ratio)
        return cls(memory * MEGABYTE, cores, float(ratio) if is_number else _USUAL_RATIO)

    def warnings(self, properties: Mapping[str, str], deploy_mode: str) -> list[str]:
        """Say which containers of a job with these Spark properties YARN would refuse."""
        found = []
        remedies = {"executor": "give the job a lower --memory, or fewer --executor-cores"}
        if deploy_mode == "cluster":
            remedies["driver"] = "run the driver on this machine with --deploy-mode client"
        for role, remedy in remedies.items():
            names = [f"spark.{role}.memory", f"spark.{role}.memoryOverhead"]
            size = sum(_bytes(properties[name]) for name in names)
            if size > self.memory:
                found.append(
                    f"The {role}'s container needs {size // MEGABYTE:,} MB ({' plus '.join(names)}), "
                    f"but YARN grants at most {self.memory // MEGABYTE:,} MB {_source(_MEMORY)}. "
                    f"Have that limit raised, or {remedy}."
                )
        cores = properties["spark.executor.cores"]
        if cores.isdecimal() and int(cores) > self.cores:
            found.append(
                f"An executor needs {cores} cores, but YARN grants at most {self.cores} {_source(_CORES)}. "
                "Have that limit raised, or give fewer --executor-cores."
            )
        return found


def _source(name: str) -> str:
    return f"({name})" if name in hadoop_settings() else f"unless the cluster sets {name}"


def _bytes(size: str) -> int:
    """Read a size as Spark writes it. One that Spark cannot read counts as 0, since Spark will refuse it."""
    match = re.fullmatch(r"(\d+)(b|[kmgt]?)b?", size.strip().lower())
    return int(match[1]) * _UNITS[match[2]] if match else 0
