"""Saves and loads a stage in Spark's own layout: ``metadata`` as JSON, and a model's ``pairs`` as Parquet."""

from typing import Any

import pyspark
from pyspark.ml.param import Params
from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReader, MLWriter
from pyspark.sql import DataFrame, SparkSession

from fdsmlib.errors import InputError
from fdsmlib.ml.checkpoint import detached
from fdsmlib.store.session import is_connect

FORMAT_VERSION = 1


def _context(session: SparkSession) -> Any:
    """pyspark 3.5 reads and writes metadata through a SparkContext, and later ones through a session."""
    return session.sparkContext if pyspark.__version__.startswith("3.") else session


class Writer(MLWriter):
    def __init__(self, stage: Params, pairs: DataFrame | None = None) -> None:
        super().__init__()
        self._stage, self._pairs = stage, pairs

    def save(self, path: str) -> None:
        if not is_connect(self.sparkSession):
            return super().save(path)
        # MLWriter deletes the old folder through the JVM, which a client of Spark Connect does not have.
        from pyspark.ml.connect.readwrite import RemoteMLWriter

        RemoteMLWriter.handleOverwrite(path, self.shouldOverwrite)
        return self.saveImpl(path)

    def saveImpl(self, path: str) -> None:
        # The metadata comes first, so that a folder which holds another stage is refused unchanged.
        version = {"formatVersion": FORMAT_VERSION}
        DefaultParamsWriter.saveMetadata(self._stage, path, _context(self.sparkSession), version)
        if self._pairs is not None:
            self._pairs.write.parquet(f"{path}/pairs")


class Reader(MLReader):
    def __init__(self, kind: type, has_pairs: bool = False) -> None:
        super().__init__()
        self._kind, self._has_pairs = kind, has_pairs

    def load(self, path: str) -> Any:
        metadata = DefaultParamsReader.loadMetadata(path, _context(self.sparkSession))
        if (saved := metadata["class"]) != f"{self._kind.__module__}.{self._kind.__name__}":
            raise InputError(f"{path} holds a {saved}, not an {self._kind.__name__}. Use that class.")
        if (version := metadata["formatVersion"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} was saved in format {version}, and this fdsmlib reads up to {FORMAT_VERSION}. "
                "Upgrade fdsmlib."
            )
        # Overwriting deletes the folder first, so a model that still read from it would be lost.
        pairs = [detached(self.sparkSession.read.parquet(f"{path}/pairs"))] if self._has_pairs else []
        stage = self._kind(*pairs)._resetUid(metadata["uid"])
        DefaultParamsReader.getAndSetParams(stage, metadata)
        return stage
