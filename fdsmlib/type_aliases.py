"""Names for the types that the public functions take and give.

pandas and pyspark are imported for the type checker alone, so that importing fdsmlib stays quick.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol, TypeAlias

from typing_extensions import TypeVar

if TYPE_CHECKING:
    import pandas
    import pyspark.sql


class ArrowStream(Protocol):
    """A table that Arrow can read, such as a pyarrow Table or a Polars DataFrame."""

    def __arrow_c_stream__(self) -> object: ...


class LazyTable(Protocol):
    """A table that is still to be computed, such as a Polars LazyFrame."""

    def collect(self) -> object: ...


class Shaped(Protocol):
    """A NumPy array or a SciPy matrix."""

    @property
    def shape(self) -> object: ...


class SparkInput(Protocol):
    """A DataFrame of classic Spark or Spark Connect. As a protocol, it type-checks even without pyspark."""

    @property
    def isStreaming(self) -> bool: ...


class StoredRunLike(Protocol):
    """A `fdsmlib.Run`, for the modules that cannot import that class."""

    def vacuum(self) -> int: ...


PathLike: TypeAlias = str | os.PathLike[str]
LocalSource: TypeAlias = PathLike | ArrowStream | LazyTable | Shaped | Iterable[object]
"""A path, an open file, a data frame, a matrix, a NetworkX graph, a dict, or a list of rows."""
Source: TypeAlias = LocalSource | SparkInput
Id: TypeAlias = str | int | float
"""The id of a user, an item or a node. 7, 7.0 and "7" are the same id."""
Frame: TypeAlias = "pandas.DataFrame | pyspark.sql.DataFrame"
"""A Spark DataFrame if the input was one, and a pandas DataFrame otherwise."""
FrameT = TypeVar("FrameT", default="pandas.DataFrame", covariant=True)
"""The kind of data frame in which a run, a model or a network gives its tables."""
