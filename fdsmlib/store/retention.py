"""Remove the data files that a table no longer needs.

A commit leaves the files that it replaces, since a reader or a Spark DataFrame may still use them. They are
removed by a later writer, once they have been out of the table for the retention time. Only the holder of
the table's lock may remove files.

A file is removed only if the table's own log names it, or if fdsmlib staged it for this table and never
committed it. Anything else in the folder, such as another table or a run, is left alone.
"""

from __future__ import annotations

import json
import re
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import timedelta

from fdsmlib.errors import InputError
from fdsmlib.store import delta_log
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import Snapshot, open_delta
from fdsmlib.store.table import DATA_NAME, STAGED_NAME, Table

WORKING_TABLES = timedelta(hours=24)
"""For the tables of runs and models."""
RESULT_TABLES = timedelta(days=7)
"""For a table that the user names with --out. It is Delta's usual retention time."""
KEPT_WAVES = 2
_WAVE_LIST = ".fdsm-waves.json"
_DROPPED_LIST = ".fdsm-dropped.json"
"""The data files of a table whose log was deleted. The list's own date says when that was."""
_PROPERTY = "delta.deletedFileRetentionDuration"


def remove_expired(table: Table, default: timedelta = WORKING_TABLES, keep: Collection[str] = ()) -> None:
    """Remove files that were replaced long ago or never committed, except those to ``keep``."""
    unused = _unused_files(table).keys() - keep
    if not unused:
        return
    exists, dropped = table.exists(), table.folder / _DROPPED_LIST
    moment = time.time() - (_retention(table, default) if exists else default).total_seconds()
    recent = delta_log.removed_since(table.folder, moment) if exists else set()
    if recent is None:
        return
    if (when := dropped.modified()) is not None and when >= moment:
        _delete(table, _own(table, unused - recent - set(_read_list(dropped))))
    else:
        _remove(table, _own(table, unused - recent))


def remove_unused(table: Table) -> int:
    """Remove every data file that the latest version does not have. Return the bytes that were freed."""
    unused = _unused_files(table)
    own = _own(table, unused.keys())
    (table.folder / _WAVE_LIST).delete()
    _remove(table, own)
    return sum(unused[name] for name in own)


def drop(table: Table) -> None:
    """Delete the table's log. Its data files stay for the retention time, for readers that are under way."""
    dropped = table.folder / _DROPPED_LIST
    names = set(_read_list(dropped))
    # Of a damaged table, only the files with fdsmlib's own names are known.
    with suppress(InputError, ValueError):
        names |= {file.path for file in table.snapshot().files} | delta_log.removed_ever(table.folder)
    dropped.write_bytes(json.dumps(sorted(names)).encode())
    (table.folder / _WAVE_LIST).delete()
    # The oldest commit goes first, so that what is left after a crash never reads as an earlier version.
    for version in table.versions()[:1]:
        delta_log.commit_file(table.folder, version).delete()
    (table.folder / delta_log.LOG).delete()


def retire_wave(table: Table, replaced: Snapshot) -> None:
    """Record the version that a wave of sampling has replaced, and delete all but the last few of these.

    Each is a whole copy of the table, so a long run would fill the disk if they stayed for the retention
    time. The list is stored, so that it also covers the waves of a writer that was killed.
    """
    listing = table.folder / _WAVE_LIST
    waves = [*_read_list(listing), [file.path for file in replaced.files]]
    if expired := {name for names in waves[:-KEPT_WAVES] for name in names}:
        _delete(table, expired - {file.path for file in table.snapshot().files})
    listing.write_bytes(json.dumps(waves[-KEPT_WAVES:]).encode())


def _read_list(file: Place) -> list:
    """Read a JSON list. One that is missing, or that a crash has cut short, counts as empty."""
    try:
        return json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return []


def _unused_files(table: Table) -> dict[str, int]:
    """Return the size of each data file below the table's folder that its latest version does not have."""
    if table.folder.size() is not None:
        return {}
    present = {name: size for name, size in table.folder.files().items() if DATA_NAME.search(name)}
    live = {file.path for file in table.snapshot().files} if present and table.exists() else set()
    # A log may name a file by its full URL.
    live_names = {path.rpartition("/")[2] for path in live if ":/" in path or path.startswith("/")}
    return {
        name: size
        for name, size in present.items()
        if name not in live and name.rpartition("/")[2] not in live_names
    }


def _own(table: Table, names: Collection[str]) -> set[str]:
    """Return those of the files that fdsmlib staged for the table, or that its log names."""
    own = set(filter(STAGED_NAME.fullmatch, names))
    if len(own) < len(names):
        named = delta_log.removed_ever(table.folder).union(_read_list(table.folder / _DROPPED_LIST))
        own |= named.intersection(names)
    return own


def _remove(table: Table, names: Iterable[str]) -> None:
    """Delete the files, which include all those of a dropped log, and then the folder if it is empty."""
    _delete(table, names)
    (table.folder / _DROPPED_LIST).delete()
    if table.folder.size() is None and not table.exists() and not table.folder.files():
        table.folder.delete()


def _retention(table: Table, default: timedelta) -> timedelta:
    """Return the time that the table's own property gives, if it has one."""
    stated = open_delta(table.folder).metadata().configuration.get(_PROPERTY, "").lower()
    amounts = re.findall(r"(\d+)\s+(week|day|hour|minute|second|millisecond|microsecond)", stated)
    if not amounts:
        return default
    return sum((timedelta(**{f"{unit}s": int(amount)}) for amount, unit in amounts), timedelta())


def _delete(table: Table, names: Iterable[str]) -> None:
    for name in names:
        if ":/" in name or name.startswith("/") or ".." in name.split("/"):
            continue
        (table.folder / name).delete()
        if table.folder.local:
            # Hadoop keeps a checksum beside each file that it writes to a local disk.
            folder, slash, file = name.rpartition("/")
            (table.folder / f"{folder}{slash}.{file}.crc").delete()
