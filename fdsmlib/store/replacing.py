"""Write a file so that it is replaced in one step: a reader finds the old one or the new one, whole."""

from __future__ import annotations

import errno
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fdsmlib.errors import InputError
from fdsmlib.store.place import Place
from fdsmlib.type_aliases import PathLike

_NO_RENAMES = (errno.ENOSYS, errno.ENOTSUP, errno.EPERM, errno.EXDEV, errno.EINVAL, errno.EBUSY)
"""What a mounted object store without renames answers, or a file that is itself mounted into a container."""
_ACCESS_LIST = "system.posix_acl_access"


@contextmanager
def replacing(to: PathLike) -> Iterator[BinaryIO]:
    """Open a temporary file, which replaces ``to`` once it is complete and takes over its permissions."""
    place = Place.of(to)
    path = place.local
    if path is None or place.is_databricks_mount:
        # These stores cannot seek while writing, which the writer of a workbook needs to do.
        with tempfile.TemporaryDirectory() as folder:
            with Path(folder, "spool").open("wb") as spool:
                yield spool
            place.upload(Path(folder, "spool"))
        return
    draft = path.with_name(f".fdsm-{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Nobody else may open the draft before it has the permissions of the file that it replaces.
        mode = 0o600 if path.exists() else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            _copy_permissions(path, draft)
            yield file
        _put_in_place(draft, path)
    except (
        PermissionError,
        IsADirectoryError,
        NotADirectoryError,
        FileExistsError,
        FileNotFoundError,
    ) as error:
        raise InputError(f"Cannot write {os.fspath(to)}: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _copy_permissions(former: Path, draft: Path) -> None:
    """Give the draft the owner, group, access list and mode of the former file, if there is one."""
    try:
        found = former.stat()
    except FileNotFoundError:
        return
    # Only root may give a file away, and some systems and mounts lack these calls.
    for owner in (found.st_uid, -1):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, found.st_gid)
            break
    with suppress(OSError, AttributeError):
        os.removexattr(draft, _ACCESS_LIST)
    with suppress(OSError, AttributeError):
        os.setxattr(draft, _ACCESS_LIST, os.getxattr(former, _ACCESS_LIST))
    mode = stat.S_IMODE(found.st_mode)
    if draft.stat().st_gid != found.st_gid:
        # What the former group was allowed to do must not pass to another group.
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        draft.chmod(mode)


def _put_in_place(draft: Path, path: Path) -> None:
    try:
        draft.replace(path)
    except OSError as error:
        if error.errno not in _NO_RENAMES:
            raise
        shutil.copyfile(draft, path)
