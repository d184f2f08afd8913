"""`ReadLog`, the record of what was assumed or skipped, and `Reading`, which pairs it with the options."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.faults import BadRowError
from fdsmlib.readers.options import ReadOptions


@dataclass
class ReadLog:
    """What happened while one source was read.

    Attributes
    ----------
    is_silent
        Whether warnings are only collected, and not logged.
    ignores_faults
        Whether bad rows are left out without being counted. See `ignoring_faults`.
    format
        What kind of file the source is, in words.
    rows_unmatched, rows_absent
        How many rows ``--where`` removed, and how many more were left out because they record an absence.
    rows_dropped
        How many bad rows a table has left out of the columns that it returns.
    first_fault
        The message for the first bad row that was skipped.
    notes, doubts
        The sentences for the summary and the warnings, by topic.
    """

    is_silent: bool = False
    ignores_faults: bool = False
    format: str = ""
    rows_unmatched: int = 0
    rows_absent: int = 0
    rows_dropped: int = 0
    first_fault: str = ""
    notes: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def note(self, topic: str, sentence: str) -> None:
        """Add a sentence to the summary. Only the first on each topic is kept, so parts do not repeat it."""
        self.notes.setdefault(topic, sentence)

    def warn(self, topic: str, sentence: str) -> None:
        """Warn of something that the user may want otherwise. Only the first on each topic counts."""
        if topic not in self.doubts:
            self.doubts[topic] = sentence
            if not self.is_silent:
                log.warning(sentence)

    @contextmanager
    def ignoring_faults(self) -> Iterator[None]:
        """Surround the reading of a sample, or of rows whose faults have been counted before."""
        former = self.ignores_faults, self.rows_dropped
        self.ignores_faults = True
        try:
            yield
        finally:
            self.ignores_faults, self.rows_dropped = former


@dataclass(frozen=True)
class Reading:
    """What every step of a reading is given: the options to follow, and the log to write to."""

    options: ReadOptions = field(default_factory=ReadOptions)
    log: ReadLog = field(default_factory=ReadLog)

    def with_options(self, **changes: Any) -> Reading:
        """Return a reading with other options that writes to the same log."""
        return replace(self, options=replace(self.options, **changes))

    def reject(self, fault: InputError, dropped: int = 0, are_few: bool = True) -> None:
        """Raise the error for a bad row or, if bad rows are skipped, remember it.

        ``dropped`` is the number of rows that the caller leaves out of its columns for this fault. Skipping
        is advised only if the rows with this fault ``are_few``; `faults.are_few` decides that.
        """
        if self.log.ignores_faults:
            return
        if not self.options.skip_bad_rows:
            is_advised = are_few and self.options.skip_bad_rows is not None
            advice = " --skip-bad-rows skips and counts such rows." if is_advised else ""
            raise BadRowError(f"{fault}{advice}") from fault
        self.log.first_fault = self.log.first_fault or str(fault)
        self.log.rows_dropped += dropped
