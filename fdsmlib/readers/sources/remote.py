"""Download an input from a remote store, unless Spark's executors will read it there."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from fdsmlib.errors import InputError
from fdsmlib.redaction import masked
from fdsmlib.store.place import Place, is_url
from fdsmlib.store.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MOST_FETCHED_BYTES = 256 << 20
_IN_CLOUD = re.compile(r"dbfs:/|(s3a?|gs|abfss?)://[^:/]+(/|$)")
"""A URL that holds no login of its own."""
SourceT = TypeVar("SourceT")


class Download(str):
    """The path of a downloaded copy, whose original Spark's executors can read at ``address``."""

    address: str


@contextmanager
def fetched(source: SourceT, session: SparkSession | None = None) -> Iterator[SourceT | str | Path]:
    """Yield what to read in place of ``source``. Anything but a URL is yielded as it is.

    A URL is downloaded to a temporary folder, which is removed when the block ends. If it is larger than 256
    MiB and the executors of ``session`` can read it, the URL is yielded for Spark instead. So is one that
    this process cannot reach.
    """
    if not isinstance(source, str) or not is_url(source):
        yield source
        return
    try:
        place = Place.of(source)
        size = 0 if place.local else place.size()
        files = place.files() if size is None else {"": size}
    except (InputError, OSError):
        # Under Unity Catalog only Spark has the right to read, and standard compute has no /dbfs.
        if not _IN_CLOUD.match(source) or not _spark_reads(session, source):
            raise
        place = None
    if place is None or place.local:
        yield source if place is None else place.path
        return
    if (not files or sum(files.values()) > _MOST_FETCHED_BYTES) and _spark_reads(session, place.for_spark):
        yield place.for_spark
        return
    if not files:
        raise InputError(f"{source} does not exist. Give a file or a folder.")
    with tempfile.TemporaryDirectory(prefix="fdsmlib-") as folder:
        copy = Path(folder, place.name or "bucket")
        for name in files:
            if ".." not in name.split("/"):
                (copy / name).parent.mkdir(parents=True, exist_ok=True)
                with (place / name if name else place).open() as remote, (copy / name).open("wb") as local:
                    shutil.copyfileobj(remote, local, 16 << 20)
        download = Download(copy)
        download.address = place.for_spark
        try:
            yield download if _spark_reads(session, place.for_spark) else copy
        except InputError as error:
            raise InputError(str(error).replace(masked(str(copy)), source)) from None


def _spark_reads(session: SparkSession | None, address: str) -> bool:
    """Say whether Spark has a file system for the URL. Spark Connect cannot be asked, so assume so."""
    if session is None or is_connect(session):
        return session is not None
    from py4j.protocol import Py4JError

    try:
        assert session._jvm is not None
        files = session._jvm.org.apache.hadoop.fs.FileSystem
        files.getFileSystemClass(address.split(":")[0], session._jsc.hadoopConfiguration())
    except Py4JError:
        return False
    return True
