"""The Spark properties of a submitted job. The files ``conf/spark-*.conf`` give the reason for each."""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass
from pathlib import Path

from fdsmlib.errors import InputError
from fdsmlib.submit.sizing import MEGABYTE, Resources

_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_FEW_ADDRESSES = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}
"""Otherwise Arrow reserves a gigabyte of virtual memory in each process, and OpenBLAS some for each core."""
DELTA_PROPERTIES = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}


@dataclass(frozen=True)
class Cluster:
    master: str
    deploy_mode: str = "client"
    archive: str | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"local(\[(\*|[1-9]\d*)\])?|yarn|spark://.+", self.master):
            raise InputError(
                f"Cannot submit to {self.master!r}. Give --master local[N], spark://HOST:PORT or yarn."
            )
        if self.deploy_mode not in ("client", "cluster"):
            raise InputError(f"--deploy-mode must be client or cluster, not {self.deploy_mode!r}.")
        if self.deploy_mode == "cluster" and self.master != "yarn":
            raise InputError("Only YARN runs a Python driver in the cluster. Leave --deploy-mode out.")
        if self.archive is None:
            return
        if self.is_local:
            raise InputError("A local master runs this Python and needs no environment. Leave --archive out.")
        if re.search("[#,]", self.archive):
            raise InputError(f"Spark cannot ship {self.archive}, for the '#' or ',' in it. Rename it.")
        if ":/" not in self.archive and not Path(self.archive).is_file():
            raise InputError(f"There is no archive {self.archive}. Build one: make dist")

    @property
    def is_local(self) -> bool:
        return self.master.startswith("local")

    def local_cores(self, machine: int) -> int:
        threads = self.master[len("local") :].strip("[]") or "1"
        return machine if threads == "*" else int(threads)

    def properties(self, resources: Resources) -> dict[str, str]:
        found = {
            "spark.task.cpus": "1",
            **{f"spark.executorEnv.{name}": "1" for name in _THREAD_POOLS},
            "spark.python.worker.reuse": "true",
            "spark.sql.execution.arrow.pyspark.enabled": "true",
            "spark.driver.memory": megabytes(resources.driver_heap),
            "spark.driver.maxResultSize": megabytes(resources.driver_heap),
        }
        if self.is_local:
            return found | {
                "spark.pyspark.python": sys.executable,
                "spark.driver.host": "127.0.0.1",
                "spark.ui.enabled": "false",
            }
        return found | self._executors(resources) | self._python()

    def _executors(self, resources: Resources) -> dict[str, str]:
        tasks = str(resources.executors * resources.cores)
        found = {
            "spark.dynamicAllocation.enabled": "false",
            "spark.default.parallelism": tasks,
            "spark.executor.cores": str(resources.cores),
            "spark.executor.memory": megabytes(resources.executor_heap),
        }
        if self.master != "yarn":
            return found | {"spark.cores.max": tasks}
        found["spark.executor.instances"] = str(resources.executors)
        found["spark.executor.memoryOverhead"] = megabytes(resources.executor_overhead)
        found |= {f"spark.executorEnv.{name}": value for name, value in _FEW_ADDRESSES.items()}
        if self.deploy_mode == "cluster":
            found["spark.driver.memoryOverhead"] = megabytes(resources.driver_overhead)
            found |= {f"spark.yarn.appMasterEnv.{name}": value for name, value in _FEW_ADDRESSES.items()}
        else:
            found["spark.yarn.am.memoryOverhead"] = megabytes(resources.master_overhead)
        return found

    def _python(self) -> dict[str, str]:
        found = {"spark.pyspark.driver.python": sys.executable} if self.deploy_mode == "client" else {}
        if self.archive is not None:
            archives = "spark.yarn.dist.archives" if self.master == "yarn" else "spark.archives"
            found[archives] = f"{self.archive}#environment"
            found["spark.pyspark.python"] = "./environment/bin/python"
        return found


def megabytes(size: int) -> str:
    return f"{-(-size // MEGABYTE)}m"
