"""spark-submit jobs/publish.py RUN --to TABLE --date YYYY-MM-DD [--partners-to TABLE] [--top-k K]

Replaces the content of a Delta table with the run's scores, in one commit, so that readers always find the
latest scores in the same place. The table is left alone if it already holds the same scores, or those of a
later date. With --partners-to, a second table gets each item's best partners in the same way.
"""

import argparse
import hashlib
import tempfile
from collections.abc import Callable
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable

import fdsmlib
from fdsmlib.redaction import masked, masking_errors
from fdsmlib.store import lock, outputs
from fdsmlib.store.commits import Commit, write_commit
from fdsmlib.store.place import Place
from fdsmlib.store.session import start_session
from fdsmlib.store.snapshot import open_delta
from fdsmlib.store.table import Table, check_path

_APPLICATIONS = {"scores": "fdsmlib-publish", "partners": "fdsmlib-publish-partners"}
_DIGEST = "fdsmlib_scores"


def publish(run: fdsmlib.Run, table: str, day: date) -> str:
    """Publish the run's scores, and return a sentence on what was done."""
    return _publish(run, table, day, "scores", lambda file: run.export("scores", file))


def publish_partners(run: fdsmlib.Run, table: str, day: date, top_k: int = 10) -> str:
    """Publish each item's ``top_k`` best partners, and return a sentence on what was done."""
    return _publish(run, table, day, "partners", lambda file: run.partners(top_k, to=file))


def _publish(run: fdsmlib.Run, table: str, day: date, content: str, write: Callable[[Path], object]) -> str:
    if "score" not in run.status()["stages"]:
        raise fdsmlib.InputError("The run has no scores for its samples. Score it first.")
    target = Table(Place.of(table))
    check_path(target.folder)
    outputs.check_folder(table)
    _published_day(target, content)
    with lock.locked(target.folder, table), tempfile.TemporaryDirectory() as folder:
        published = _published_day(target, content)
        if published > day.toordinal():
            return f"{table} keeps the later {content} of {date.fromordinal(published)}."
        # The rows go through a temporary file, so that they never have to fit into the driver's memory.
        rows = Path(folder, "rows.parquet")
        write(rows)
        with rows.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if published == day.toordinal() and _last_digest(open_delta(target.folder)) == digest:
            return f"{table} already holds the {content} of {day}."
        with pq.ParquetFile(rows) as parquet:
            files = target.stage(pa.Table.from_batches([batch]) for batch in parquet.iter_batches())
            marks = {_APPLICATIONS[content]: day.toordinal()}
            write_commit(target, Commit(parquet.schema_arrow, files, marks, {_DIGEST: digest}))
    return f"Published the {content} of {day} to {table}."


def _published_day(table: Table, content: str) -> int:
    """Return the ordinal of the date whose rows the table holds, or 0 if there is no table yet."""
    published = open_delta(table.folder).transaction_version(_APPLICATIONS[content]) if table.exists() else 0
    if published is None:
        raise fdsmlib.InputError(
            f"{table.folder} is a table that this job did not write with {content}. Choose another one."
        )
    return published


def _last_digest(table: DeltaTable) -> str | None:
    """Return the hash of the rows last published. Later commits, such as by OPTIMIZE, have no hash."""
    return next((commit[_DIGEST] for commit in table.history() if _DIGEST in commit), None)


def main() -> None:
    parser = argparse.ArgumentParser(description="Publish a run's scores to a Delta table.")
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--to", required=True, metavar="TABLE", help="The table's folder or URL.")
    parser.add_argument("--date", type=date.fromisoformat, required=True, metavar="YYYY-MM-DD")
    parser.add_argument("--partners-to", metavar="TABLE", help="A table for each item's best partners.")
    parser.add_argument("--top-k", metavar="K", help="How many partners of each item. The default is 10.")
    given = parser.parse_args()
    # The DAG passes an option that is switched off with an empty value.
    top_k = given.top_k or "10"
    if not top_k.isdecimal():
        parser.error(f"--top-k must be a whole number from 0 up, not {top_k!r}.")
    try:
        # In cluster mode, YARN fails an application that starts no session.
        with masking_errors(), start_session() as spark:
            run = fdsmlib.open_run(given.run, spark=spark)
            print(masked(publish(run, given.to, given.date)))
            if given.partners_to:
                print(masked(publish_partners(run, given.partners_to, given.date, int(top_k))))
    except fdsmlib.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
