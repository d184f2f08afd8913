"""Fail each write, commit and deletion of a command in turn, and look at the store after each failure."""

import errno
import json
import re
from collections import Counter
from contextlib import contextmanager, suppress
from functools import partial

import pyarrow as pa
import pytest
from deltalake import DeltaTable

import fdsmlib
from fdsmlib.assessment.run.folder import TABLES
from fdsmlib.store import commits, replacing
from fdsmlib.store.place import Place
from fdsmlib.store.writers import SparkWriter
from tests.graphs import edges_of, skewed

MODES = ("kill", "full disk", "lost answer")
"""After a kill nothing more is written. With a lost answer, a step succeeds and still reports an error."""
STEPS = [
    (Place, "create"),
    (Place, "upload"),
    (Place, "delete"),
    (commits, "_commit_with_delta_rs"),
    (commits, "_commit_in_place"),
    (SparkWriter, "replace"),
    (replacing, "_put_in_place"),
]


class Killed(BaseException):
    pass


class Faults:
    """Each attempt fails at the first step at which no earlier attempt has failed."""

    def __init__(self, mode, only=""):
        self.mode, self.only, self.failed = mode, only, []

    def attempt(self, command):
        """Run the command, and return whether a step failed."""
        before = len(self.failed)
        self._seen, self._has_struck = Counter(), False
        with pytest.MonkeyPatch.context() as patch:
            for owner, name in STEPS:
                patch.setattr(owner, name, self._faulty(name, getattr(owner, name)))
            try:
                command()
            except (Killed, OSError, fdsmlib.InputError):
                if not self._has_struck:
                    raise
        return len(self.failed) > before

    def _faulty(self, name, original):
        def call(*arguments):
            target = arguments[name in ("replace", "_put_in_place")]
            place = getattr(target, "folder", target)
            # A lease is renewed by the clock, and the next writer would wait for a killed one's to end.
            if ".lease" in str(place) or (name == "delete" and not place.exists()):
                return original(*arguments)
            if self._has_struck and self.mode == "kill":
                raise Killed
            step = name, re.sub(r"[0-9a-f-]{32,}|\d{12}|copy\d+", "", str(place))
            # The record is committed twice, and a repeated command may begin with the second commit.
            key = (*step, any("scores" in path for _, path in self._seen) and step[1].endswith("/run"))
            self._seen[step] += 1
            key += (self._seen[step],)
            if self._has_struck or key in self.failed or not re.search(self.only, name):
                return original(*arguments)
            self._has_struck = True
            self.failed.append(key)
            if name == "create":
                with original(*arguments) as file:
                    file.write(b"PAR")
            elif self.mode == "lost answer":
                original(*arguments)
            raise Killed if self.mode == "kill" else OSError(errno.ENOSPC, "No space left on device")

        return call


def outside_rows(folder, name, version=None):
    """Read a table with deltalake alone. None if there is no such table."""
    place = Place.of(f"{folder}/{name}")
    if not (place / "_delta_log" / f"{0:020}.json").exists():
        return None
    stored = DeltaTable(str(place), version, place.delta_options)
    rows = pa.table(stored.scan(), schema=pa.schema(stored.schema().to_arrow())).to_pylist()
    return sorted(map(json.dumps, rows))


def outside_view(folder):
    report = Place.of(f"{folder}/report.html")
    tables = {name: outside_rows(folder, name) for name in TABLES if name not in ("run", "chain_stats")}
    return tables | {"report": report.read_bytes()[-20:] if report.exists() else None}


def own_view(folder):
    """Return what our own commands say of a run."""
    run = fdsmlib.open_run(folder)
    found = {"status": {name: value for name, value in run.status().items() if name != "path"}}
    for name in ("items", "edges", "null_stats", "scores", "backbone", "evaluation"):
        with suppress(fdsmlib.InputError):
            found[name] = sorted(map(json.dumps, run.to_arrow(name).to_pylist()))
    return found | {"similar": run.similar(3).to_json()}


@contextmanager
def replacement(old_folder, new_folder):
    """Yield a check that a folder holds one of the two runs, which returns whether that is the new one."""
    own, outside = (
        [own_view(old_folder), own_view(new_folder)],
        [*map(outside_view, (old_folder, new_folder))],
    )
    assert own[0]["scores"] != own[1]["scores"]
    seen = []

    def check(folder, step=None):
        found = own_view(folder)
        assert found in own, step
        for name, rows in outside_view(folder).items():
            assert rows in (outside[0][name], outside[1][name]), (step, name)
        seen.append(found == own[1])
        return seen[-1]

    yield check
    assert set(seen) == {False, True}


def assert_survives_every_failure(command, folder, new_folder, mode, only=""):
    """Repeat ``command``, which replaces the run in ``folder``, with a failure at each of its steps."""
    faults = Faults(mode, only)
    with replacement(folder, new_folder) as check:
        while faults.attempt(command):
            check(folder, faults.failed[-1])
        assert check(folder)
    assert outside_view(folder) == outside_view(new_folder)
    for name in ("edges", "null_stats", "scores"):
        place = Place.of(f"{folder}/{name}")
        newest = DeltaTable(str(place), storage_options=place.delta_options).version()
        assert all(outside_rows(folder, name, version) for version in range(newest + 1)), name
    return faults.failed


def assert_a_remote_run_survives(url, scratch, only="", **options):
    """Replace a run by one of another graph with fewer samples, which needs every kind of step."""
    quick = {"steps": 2, "workers": 1, "overwrite": True}
    old = quick | {"edges": edges_of(skewed(40, 16, 0.3)), "samples": 30, "master": "none"}
    new = quick | {"edges": edges_of(skewed(36, 14, 0.3, seed=1)), "samples": 20, "report": False}
    fdsmlib.assess(out=url, **old)
    expected = fdsmlib.assess(out=scratch / "new", **new, **options or {"master": "none"}).path
    command = partial(fdsmlib.assess, out=url, **new, **options or {"master": "none"})
    return assert_survives_every_failure(command, url, expected, "kill", only)
