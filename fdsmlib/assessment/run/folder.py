"""A run's folder: its tables, the record that describes them, and the lock that admits one writer."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import pyarrow as pa

from fdsmlib.assessment.records.run import FORMAT_VERSION, RunRecord
from fdsmlib.assessment.records.stages import StageName
from fdsmlib.errors import InputError
from fdsmlib.store import catalog, lock, retention
from fdsmlib.store.faults import damaged
from fdsmlib.store.place import Place
from fdsmlib.store.table import StagedFile, Table, check_path
from fdsmlib.store.writers import NO_TRANSACTION, RustWriter, Writer, empty
from fdsmlib.type_aliases import PathLike
from fdsmlib.version import VERSION

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

REPORT, SWEEP_PAGE = "report.html", "sweep.html"
TABLES = (
    *("run", "items", "users", "edges", "tuning", "null_stats", "chain_stats"),
    *("scores", "truth", "evaluation", "backbone", "sweep"),
)
STAGE_OF: dict[str, StageName] = {
    "items": "ingest",
    "users": "ingest",
    "edges": "ingest",
    "tuning": "tune",
    "null_stats": "count",
    "chain_stats": "count",
    "scores": "score",
    "truth": "truth",
    "evaluation": "evaluate",
    "backbone": "backbone",
    "sweep": "sweep",
}
"""The stage that makes each table. A table belongs to the run only while the record lists that stage."""


class RunFolder:
    """The place where a run is stored, or will be.

    ``name`` is a path, a URL or a schema in a catalog, as the user gave it. Only a catalog needs the Spark
    ``session``.
    """

    def __init__(self, name: PathLike, session: SparkSession | None = None) -> None:
        self.name = os.fspath(name)
        if not self.name:
            raise InputError("The run's name is empty. Give a folder.")
        self._schema: catalog.CatalogSchema | None = None
        if self.name.startswith(catalog.PREFIX):
            self._schema = catalog.CatalogSchema(self.name, session)
        self.place = self._schema.folder if self._schema else Place.of(name)
        check_path(self.place)
        self.writer: Writer = RustWriter()
        # While the folder is locked, this raises an error if the lock has been lost.
        self._confirm_lock: Callable[[], None] = lambda: None

    @property
    def scratch(self) -> Place:
        """A folder for the writer's temporary files, which executors can read too."""
        return self.place / ".scratch"

    @property
    def counted_pairs(self) -> Place:
        """The folder in which a divided graph's co-occurrences are kept."""
        return self.place / ".pairs"

    @property
    def quoted_name(self) -> str:
        """The name as a shell needs it, for commands that messages suggest."""
        return shlex.quote(self.name)

    def table(self, name: str) -> Table:
        return self.writer.table(self.place / name, self.scratch / "staged" / name)

    def has_run(self) -> bool:
        return self.table("run").exists()

    def read_record(self) -> RunRecord:
        """Read the table ``run``. It is an error if that is missing, damaged or of a newer format."""
        if not self.has_run():
            raise InputError(
                f"There is no run in {self.name}. Make one: fdsm run INPUT --out {self.quoted_name}"
            )
        rows = self.table("run").snapshot().read().to_pylist()
        if len(rows) != 1 or "format_version" not in rows[0]:
            raise InputError(
                f"The table 'run' in {self.name} was not written by fdsmlib. Use another folder."
            )
        row = rows[0]
        if row["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"The run in {self.name} has format version {row['format_version']}, and this fdsmlib "
                f"({VERSION}) reads up to {FORMAT_VERSION}. Install a newer fdsmlib."
            )
        try:
            return RunRecord.from_row(row)
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(
                self.place / "run", f"its description of the run cannot be read ({error})"
            ) from None

    def write_record(self, record: RunRecord) -> None:
        self.write("run", record.to_table())

    def write(self, name: str, content: pa.Table) -> None:
        """Replace a table with content that the driver holds."""
        self.commit(name, content.schema, self.table(name).stage([content]))

    def commit(
        self, name: str, schema: pa.Schema, files: Sequence[StagedFile], transaction: int | None = None
    ) -> None:
        """Replace the content of the table ``name`` with staged ``files``, in one commit.

        ``transaction`` is a number to store with the commit. ``null_stats`` keeps its count of samples there.
        """
        self._confirm_lock()
        self.writer.replace(self.table(name), schema, files, transaction)

    def discard(self, name: str) -> None:
        """Empty a table that is no longer part of the run, and delete it once no reader can need it."""
        table = self.table(name)
        if table.exists():
            self._confirm_lock()
            # A table that is damaged, or that this writer cannot change, is deleted at once.
            with suppress(InputError):
                empty(table)
                retention.remove_expired(table)
                if retention.has_unused_files(table):
                    return
        table.drop()

    def samples(self) -> int:
        """Return the number of samples stored so far, which is the transaction version of ``null_stats``."""
        table = self.table("null_stats")
        if not table.exists():
            return 0
        transaction = table.snapshot().transaction
        if transaction is None:
            raise damaged(table.folder, "its log has lost the transaction that counts the samples")
        return 0 if transaction == NO_TRANSACTION else transaction

    def check_usable(self) -> None:
        """Refuse a place where a run would overwrite something else."""
        if self.place.size() is not None:
            raise InputError(f"{self.name} is a file. A run needs a folder: choose another --out.")
        if self._schema:
            self._schema.prepare(TABLES)
        if self.has_run():
            self.read_record()
            return
        # The folder of the table `run` is never deleted, and may be left from a run killed at its start.
        taken = [
            name for name in (*TABLES, REPORT, SWEEP_PAGE) if (self.place / name).exists() and name != "run"
        ]
        if taken or (self.place / "run").size() is not None:
            raise InputError(
                f"{self.name} holds {(taken or ['run'])[0]!r}, which is not part of a run and would be "
                "replaced by one. Choose another --out."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the lock that makes this process the run's only writer.

        At the end, temporary and expired files are removed. If there was no error and the run is in a
        catalog, its tables are also published there.
        """
        with lock.locked(self.place, self.name) as self._confirm_lock:
            try:
                yield
            except BaseException:
                with suppress(InputError, OSError):
                    self._tidy()
                raise
            self._tidy()
            if self._schema:
                stages = self.read_record().stages
                current = [name for name in TABLES if name == "run" or STAGE_OF[name] in stages]
                self._schema.publish({name: self.table(name) if name in current else None for name in TABLES})

    def _tidy(self) -> None:
        self._confirm_lock()
        self.scratch.delete()
        for name in TABLES:
            # A table that cannot be read is reported by the command that needs it.
            with suppress(InputError):
                retention.remove_expired(self.table(name))
