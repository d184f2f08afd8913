"""Hand the lines of text files to Spark's tasks, in chunks of UTF-8 whose lines end with a newline."""

from __future__ import annotations

import codecs
import math
import mmap
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from fdsmlib.engines.frame_values import collect
from fdsmlib.readers.buffers import as_one_value, from_numpy
from fdsmlib.readers.limits import LINE_LIMIT
from fdsmlib.readers.spark.chunks import in_chunks
from fdsmlib.readers.table import SAMPLE_ROWS
from fdsmlib.readers.text.lines import line_too_long
from fdsmlib.readers.text.rows import sampled_stretches

_HEAD_LINES = 1000
_CHUNK_BYTES, _CHUNKS_PER_TASK, _TASKS_PER_WORKER = 12 << 20, 8, 2


class LineSource(Protocol):
    """The lines of some files. In a task, ``chunks`` turns the Arrow batches of ``frame`` into text."""

    frame: DataFrame
    chunks: Callable[[Iterable[pa.RecordBatch]], Iterator[bytes]]

    def top(self) -> bytes:
        """Return the first lines of the first file that is not empty, since that one shows the header."""

    def sample(self, start: int) -> bytes:
        """Return some lines for the checks. The first file's rows begin at the offset ``start``."""


class SparkLines:
    """Lines that Spark cuts out, which it can do for remote and compressed files too."""

    def __init__(self, session: SparkSession, paths: list[str]) -> None:
        self._session, self._paths = session, paths
        self.frame = session.read.text(paths).select(sql.col("value").cast("binary"))
        self.chunks: Callable[[Iterable[pa.RecordBatch]], Iterator[bytes]] = _joined_lines

    def top(self) -> bytes:
        lines = self._first_file() if len(self.frame.inputFiles()) > 1 else self.frame
        return _joined(collect(lines.limit(_HEAD_LINES))[0])

    def sample(self, start: int) -> bytes:
        return _joined(collect(self.frame.limit(SAMPLE_ROWS))[0])

    def _first_file(self) -> DataFrame:
        # Unity Catalog refuses input_file_name(), so the path comes from the hidden column _metadata.
        path = sql.col("_metadata.file_path")
        # Spark lists the files without reading them, as long as their content is not asked for.
        files = self._session.read.format("binaryFile").load(self._paths).where(sql.col("length") > 0)
        first = files.agg(sql.min(path)).collect()[0][0]
        lines = self._session.read.text(self._paths).where(path == sql.lit(first))
        return lines.select(sql.col("value").cast("binary"))


class _Stretch(NamedTuple):
    """The lines that begin at the offsets from ``first`` to before ``end``, in a file of this size."""

    path: str
    size: int
    first: int
    end: int

    def read(self) -> bytes:
        with open(self.path, "rb") as file:
            if os.fstat(file.fileno()).st_size != self.size:
                raise OSError(f"{self.path} is not the file that the driver saw")
            if self.first:
                file.seek(self.first - 1)
                file.readline(LINE_LIMIT)
            data = file.read(max(self.end - file.tell(), 0))
            if data and not data.endswith(b"\n"):
                if len(rest := file.readline(LINE_LIMIT)) == LINE_LIMIT:
                    raise line_too_long(f"A line of {self.path}")
                data += rest
        return _plain(data if self.first else data.removeprefix(codecs.BOM_UTF8))


class FileLines:
    """Lines of uncompressed files that the tasks open themselves, since passing the JVM doubles the time."""

    def __init__(self, session: SparkSession, files: Sequence[Path], workers: int) -> None:
        sizes = {os.path.abspath(file): file.stat().st_size for file in files}
        total, least_tasks = sum(sizes.values()), _TASKS_PER_WORKER * workers
        step = min(_CHUNK_BYTES, math.ceil(total / least_tasks))
        stretches = [
            _Stretch(path, size, first, first + step)
            for path, size in sizes.items()
            for first in range(0, size, step)
        ]
        tasks = min(max(least_tasks, total // (_CHUNKS_PER_TASK * step)), len(stretches))
        self._first = stretches[0]
        self.frame = session.range(0, len(stretches), 1, tasks)
        self.chunks: Callable[[Iterable[pa.RecordBatch]], Iterator[bytes]] = partial(_read, stretches)

    def top(self) -> bytes:
        lines = self._first._replace(end=_CHUNK_BYTES).read().split(b"\n", _HEAD_LINES)
        return b"".join(line + b"\n" for line in lines[:-1])

    def sample(self, start: int) -> bytes:
        with (
            open(self._first.path, "rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            # In the file itself, a byte-order mark or carriage returns may move that offset.
            lines_above, start = self.top().count(b"\n", 0, start), 0
            for _ in range(lines_above):
                start = data.find(b"\n", start) + 1
            return _plain(sampled_stretches(data, start).removeprefix(codecs.BOM_UTF8))


def _read(stretches: Sequence[_Stretch], batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    """Read the stretches whose numbers the batches hold. Those of small files are joined."""
    held, size = [], 0
    for number in (number for batch in batches for number in batch["id"].to_pylist()):
        held.append(stretches[number].read())
        if (size := size + len(held[-1])) >= _CHUNK_BYTES // 2:
            yield b"".join(held)
            held, size = [], 0
    if size:
        yield b"".join(held)


def _joined_lines(batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    return (_joined(chunk.column(0)) for chunk in in_chunks(batches))


def _joined(lines: pa.ChunkedArray) -> bytes:
    values = lines.cast(pa.large_binary()).combine_chunks()
    as_list = pa.LargeListArray.from_arrays(from_numpy(np.array([0, len(values)])), values)
    return _plain(pc.binary_join(as_list, as_one_value(b"\n", pa.large_binary()))[0].as_py())


def _plain(data: bytes) -> bytes:
    """End each line with a bare newline, and write U+FFFD for bytes that are not UTF-8."""
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        data = data.decode(errors="replace").encode()
    return data if not data or data.endswith(b"\n") else data + b"\n"
