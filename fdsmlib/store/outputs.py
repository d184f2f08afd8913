"""Refuse an output that would harm a stored run, a stored model or the command's own input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase

from fdsmlib.errors import InputError
from fdsmlib.store import delta_log
from fdsmlib.store.place import Place
from fdsmlib.store.table import DATA_NAME, Table
from fdsmlib.type_aliases import PathLike

REPORT, SWEEP_PAGE = "report.html", "sweep.html"
"""The pages that a run keeps in its folder."""


def check_folder(out: PathLike | Place, kind: str = "table") -> None:
    """Refuse a folder for a new "table", "run" or "model" if it lies in a run or a model, or is one."""
    place = out if isinstance(out, Place) else Place.of(out)
    for folder in (place, *_folders_above(place)):
        found = stored_in(folder)
        if found and (folder != place or found != kind):
            where = "holds a" if folder == place else "lies inside the"
            name = "" if folder == place else f" in {folder}"
            raise InputError(f"{out} {where} {found}{name}, which it could damage. Choose another --out.")
    if kind != "table" and Table(place).exists():
        raise InputError(f"{out} is a Delta table, and cannot hold a {kind}. Choose another --out.")


def check_file(to: PathLike) -> None:
    """Refuse a file that would replace a part of a run, a model or a table, or lie in their tables' folders.

    A file of the user's own may lie directly in the folder of a run or a model.
    """
    place = Place.of(to)
    for depth, folder in enumerate(_folders_above(place)):
        if found := stored_in(folder):
            top = place.path.removeprefix(folder.path).split("/")[1]
            is_page = found == "run" and top in (REPORT, SWEEP_PAGE)
            if is_page or top.startswith(".") or (depth and _is_table(folder / top)):
                raise InputError(
                    f"{os.fspath(to)} would change {top!r}, which is part of the {found} in {folder}. "
                    "Choose another name."
                )
        elif DATA_NAME.search(place.name) and _is_table(folder) and place.exists():
            raise InputError(f"{os.fspath(to)} is a data file of the table {folder}. Choose another name.")


def check_not_input(flag: str, output: PathLike | None, sources: Iterable[object]) -> None:
    """Refuse an output that is one of the ``sources``, or that a source would read as one of its parts."""
    for source in sources:
        if output is not None and isinstance(source, str | os.PathLike) and _is_part(output, source):
            raise InputError(
                f"{flag} would replace {os.fspath(source)}, which is an input, or add to it. "
                "Choose another name."
            )


def check_inputs(out: Place, replaced_tables: Iterable[str], sources: Sequence[object]) -> None:
    """Refuse a run or a model that would lie among its input files, or replace a table that it reads."""
    check_not_input("--out", str(out), sources)
    for name in replaced_tables:
        for source in sources:
            if isinstance(source, str | os.PathLike) and _is_part(source, str(out / name)):
                raise InputError(
                    f"--out would replace {os.fspath(source)}, which is an input. Choose another folder."
                )


def stored_in(folder: Place) -> str | None:
    """Return "run" or "model" if the folder holds one, or else None."""
    for kind in ("run", "model"):
        # A folder that cannot be read holds nothing that this user could damage.
        with suppress(InputError, OSError):
            table = Table(folder / kind)
            if table.exists() and "fdsmlib_version" in table.snapshot().schema.names:
                return kind
    return None


def _is_table(folder: Place) -> bool:
    with suppress(InputError, OSError):
        return bool(delta_log.versions(folder))
    return False


def _is_part(inner: PathLike, outer: PathLike) -> bool:
    """Say whether ``inner`` is ``outer``, lies in that folder, or matches it as a pattern."""
    try:
        one, other = Place.of(inner), Place.of(outer)
        if _is_same(one, other):
            return True
        for folder in _folders_above(one):
            if _is_same(folder, other):
                # Readers pass over hidden names, and read only the tables of a run or a model.
                is_hidden = re.search(r"/[._]", one.path.removeprefix(folder.path)) is not None
                return not is_hidden and stored_in(other) is None
        is_pattern = str(one).count("/") == str(other).count("/") and not other.exists()
        return is_pattern and fnmatchcase(str(one), str(other))
    except (InputError, OSError, ValueError):
        # The reader or the writer has the better message for a path that leads nowhere.
        return False


def _is_same(one: Place, other: Place) -> bool:
    if one.local and other.local and one.local.exists() and other.local.exists():
        return one.local.samefile(other.local)
    return (one.store.replace("s3a:", "s3:"), one.path) == (other.store.replace("s3a:", "s3:"), other.path)


def _folders_above(place: Place) -> Iterator[Place]:
    """Yield the folders that hold a place, the nearest first."""
    path = place.path.rstrip("/")
    while "/" in path:
        path = path.rpartition("/")[0]
        yield replace(place, path=path or ("" if place.store else "/"))
