"""`Pieces`: the values that one pass over a source has made, which stay on Spark's executors for the next."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from fdsmlib.engines.frame_values import FrameValues
from fdsmlib.engines.keyed import Entries
from fdsmlib.errors import InputError
from fdsmlib.store import slices

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

ValueT = TypeVar("ValueT")
_REPORTS = -1


class Pieces(Generic[ValueT]):
    """Run a pass, and keep its ``values`` on the executors' disks until ``cached`` closes, if that is given.

    Each value of ``made`` is a pair of a value to keep, or None, and a small report. The reports are added
    with ``+`` in the order of the tasks, and ``report`` is their sum, or None if there are none.
    """

    def __init__(self, made: FrameValues, cached: ExitStack | None) -> None:
        self._all, self._cached = made.piped(_with_report, None).sliced(), cached
        if cached is not None:
            cache(self._all, cached)
        self.values = FrameValues(self._all.where(f"key != {_REPORTS}"))
        reports = self._all.where(f"key = {_REPORTS}").repartition(1).sortWithinPartitions(*slices.ORDER)
        total = (
            FrameValues(reports).map(lambda _state, _key, report: (None, report)).piped(_with_report, None)
        )
        self.report: Any = dict(total.collect()).get(_REPORTS)

    def then(self, step: Callable[[FrameValues], FrameValues]) -> Pieces[Any]:
        """Run the pass that ``step`` makes from these values, and free them."""
        later: Pieces[Any] = Pieces(step(self.values), self._cached)
        if later.report is None:
            raise changed_source()
        self.release()
        return later

    def collect(self) -> list[ValueT]:
        """Bring all values to the driver, and free them on the executors."""
        values = [value for _, value in self.values.collect()]
        self.release()
        return values

    def release(self) -> None:
        _release(self._all)


def changed_source() -> InputError:
    """Return the error for a pass that Spark had to repeat, and that then found other rows."""
    return InputError("The input gave other rows when it was read again. Write it to a table first.")


def cache(frame: DataFrame, cached: ExitStack) -> None:
    """Keep a frame on the executors' disks until ``cached`` closes."""
    from pyspark import StorageLevel
    from pyspark.errors import PySparkException

    # Serverless compute has no cache. There, each pass repeats the earlier ones.
    with suppress(PySparkException):
        frame.persist(StorageLevel.DISK_ONLY)
        cached.callback(_release, frame)


def _release(frame: DataFrame) -> None:
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    # If the JVM has ended, there is nothing to free, and an error would hide the reason.
    with suppress(Py4JError, PySparkException, ConnectionError):
        frame.unpersist()


def _with_report(_state: None, made: Entries) -> Entries:
    total = None
    for key, (value, report) in made:
        total = report if total is None else total + report
        if value is not None:
            yield key, value
    if total is not None:
        yield _REPORTS, total
