"""The Spark engine that uses RDDs, and the code that finds or starts a Spark session.

The shared data of a job is broadcast, and its tasks form an RDD that goes through ``mapPartitions``.
"""

from __future__ import annotations

import os
import re
import shutil
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from py4j.protocol import Py4JError
from pyspark.sql import SparkSession

from fdsmlib.engines.blocks import Blocks
from fdsmlib.engines.capacity import Capacity, ConnectCapacity, classic_capacity
from fdsmlib.engines.frame_tasks import FrameEngine
from fdsmlib.engines.interface import BlockT, Engine, SharedT
from fdsmlib.engines.listed_values import collected_block, listed_blocks
from fdsmlib.engines.mapped_arrays import Mapped
from fdsmlib.engines.memory import allowed_bytes
from fdsmlib.engines.rdd_values import RddValues
from fdsmlib.engines.spark_tasks import SparkTasks
from fdsmlib.errors import InputError
from fdsmlib.settings.shared import EngineSettings, OutputSettings
from fdsmlib.store.place import Place, on_databricks
from fdsmlib.store.session import is_connect, running_session, start_session

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark import Broadcast
    from pyspark.sql import DataFrame

_MOST_HEAP_GIGABYTES = 4
_VOLUMES = "/Volumes/"
_MASTER = re.compile(r"local(\[(\*|[1-9]\d*)(, *\d+)?\])?|local-cluster\[[\d, ]+\]|yarn|(spark|k8s|sc)://.+")
_OWN_SESSION = threading.RLock()
"""Held while a session runs that one call has started and will stop. A process can have only one session."""


class SparkEngine(SparkTasks):
    """Implements `Engine` with RDDs."""

    def __init__(self, session: SparkSession, capacity: Capacity) -> None:
        super().__init__(session, capacity)
        self._context = session.sparkContext
        self._shared: object = None
        self._broadcast: Broadcast[Any] | None = None
        self.master: str = self._context.master or ""
        self.name = f"Spark {session.version}, {self._context.master}"

    def spread_frame(self, frame: DataFrame, pieces: int) -> Blocks[list[pa.RecordBatch]]:
        if pieces < 2:
            return collected_block(self, frame)
        return Blocks(RddValues.of_frame(frame, pieces).kept(), pieces)

    def spread(self, blocks: Sequence[BlockT], keep: bool = False) -> Blocks[BlockT]:
        if len(blocks) < 2:
            return listed_blocks(self, blocks)
        values = self._values(blocks)
        return Blocks(values.moved().kept() if keep else values, len(blocks))

    def _values(self, values: Sequence[object]) -> RddValues:
        return RddValues.of(self.session, values)

    def release(self) -> None:
        if self._broadcast is not None:
            self._broadcast.destroy()
        self._shared = self._broadcast = None

    def _opener(self, shared: SharedT) -> Callable[[], SharedT]:
        """Broadcast the shared data, unless the last job already broadcast this object."""
        if self._broadcast is None or shared is not self._shared:
            self.release()
            # The file of mapped arrays is not encrypted.
            is_secret = self._context.getConf().get("spark.io.encryption.enabled", "").lower() == "true"
            sent: Any = shared if is_secret else Mapped(shared)
            self._shared, self._broadcast = shared, self._context.broadcast(sent)
        broadcast = self._broadcast
        return lambda: broadcast.value


@contextmanager
def spark_engine(
    settings: EngineSettings, session: SparkSession | None, submitted: bool, scratch: Place | None
) -> Iterator[Engine]:
    """Provide a Spark engine for the duration of a ``with`` block.

    The given or running session is used and left as it was. If there is none, a new session is started and is
    stopped at the end, and other threads that need one wait until then. ``submitted`` says that spark-submit
    started this process and has configured Spark.
    """
    with ExitStack() as own_session:
        running = session or SparkSession.getActiveSession()
        if not running:
            own_session.enter_context(_OWN_SESSION)
            if running := running_session():
                own_session.close()
        engine = _choose_engine(running or _start_session(settings, submitted), settings, scratch)
        if running and engine.master and settings.master not in (None, engine.master):
            raise InputError(
                f"--master is {settings.master}, but a Spark session already runs on {engine.master}. "
                "Leave --master out, or stop that session."
            )
        try:
            yield engine
        finally:
            # Ctrl-C may have ended the JVM. Then nothing needs cleaning up, and an error would hide Ctrl-C.
            with suppress(Py4JError, ConnectionError):
                engine.release()
                if not running:
                    engine.session.stop()


def _choose_engine(
    session: SparkSession, settings: EngineSettings, scratch: Place | None
) -> SparkEngine | FrameEngine:
    """Use RDDs, which are quicker, wherever they exist and can reach the files that the tasks work on."""
    if is_connect(session):
        capacity = ConnectCapacity(session, settings.workers)
        return FrameEngine(session, capacity, scratch, f"Spark Connect {session.version}")
    context = session.sparkContext
    folder = scratch
    if folder is None and isinstance(settings, OutputSettings) and settings.out is not None:
        folder = Place.of(settings.out)
    if folder is not None and _is_in_volume(folder):
        name = f"Spark {session.version}, {context.master}, through DataFrames"
        return FrameEngine(
            session, classic_capacity(context, settings.workers), scratch, name, context.master or ""
        )
    return SparkEngine(session, classic_capacity(context, settings.workers))


def _is_in_volume(folder: Place) -> bool:
    """Databricks opens a Unity Catalog volume to a DataFrame's Python functions, but not to RDD tasks."""
    return on_databricks() and not folder.store and folder.path.startswith(_VOLUMES)


def _start_session(settings: EngineSettings, submitted: bool) -> SparkSession:
    properties: dict[str, str] = {}
    if settings.master:
        if not _MASTER.fullmatch(settings.master):
            raise InputError(
                f"--master {settings.master!r} is not a Spark master. "
                "Use local[N], local[*], spark://HOST:PORT, yarn, or sc://HOST:PORT for Spark Connect."
            )
        if settings.master.startswith("sc://"):
            return start_session({"spark.remote": settings.master})
        properties["spark.master"] = settings.master
    if not submitted:
        java_home = os.environ.get("JAVA_HOME")
        if not shutil.which("java", path=os.path.join(java_home, "bin") if java_home else None):
            raise InputError("Spark needs Java 17 and none was found. Install it, or leave --master out.")
        properties |= {
            "spark.app.name": "fdsmlib",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "ERROR",
        }
        if (settings.master or "").startswith("local"):
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
            # In local mode one JVM holds both the driver's blocks and the executors' cache, and Spark's
            # default of 1g is little for that. It gets half the memory, in whole gigabytes, up to a limit.
            heap = min(max(allowed_bytes(None) >> 31, 1), _MOST_HEAP_GIGABYTES)
            properties |= {"spark.driver.host": "127.0.0.1", "spark.driver.memory": f"{heap}g"}
        if settings.delta == "native":
            properties |= _delta_properties()
    return start_session(properties)


def _delta_properties() -> dict[str, str]:
    """Return the properties that switch Delta on and have Spark fetch its JARs from Maven."""
    from delta import configure_spark_with_delta_pip

    # The package delta-spark knows which JARs fit this Spark, but tells that only to a builder.
    builder = configure_spark_with_delta_pip(SparkSession.Builder())
    return {
        "spark.jars.packages": builder._options["spark.jars.packages"],
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    }
