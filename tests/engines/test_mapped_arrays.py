import os
import pickle
import sys

import numpy as np
import pyarrow as pa
import pytest

from fdsmlib.engines import open_engine
from fdsmlib.engines.mapped_arrays import Mapped
from fdsmlib.settings import Settings

DATA = {"odd": np.arange(300_001, dtype=np.int32), "small": np.ones(3), "ids": pa.array(np.arange(200_000))}


def assert_intact(opened):
    assert all(np.array_equal(opened[name], DATA[name]) for name in DATA)
    assert opened["odd"].flags.writeable


def test_one_file_serves_all_workers_and_gives_way_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path},elsewhere")
    sent = pickle.dumps(Mapped(DATA), protocol=5)
    first, second = pickle.loads(sent), pickle.loads(sent)
    (file,) = tmp_path.glob("*-arrays-*")
    first["odd"][0] = 7
    assert_intact(pickle.loads(pickle.dumps(Mapped(DATA), protocol=5)))
    assert file not in (left := list(tmp_path.glob("*-arrays-*")))
    assert len(left) == 1
    assert_intact(second)


def test_a_worker_keeps_its_copy_where_no_file_can_be_written(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", str(tmp_path / "missing"))
    assert_intact(pickle.loads(pickle.dumps(Mapped(DATA), protocol=5)))


@pytest.mark.skipif(sys.platform != "linux", reason="Reads /proc.")
def test_spark_workers_map_the_same_file(spark):
    def mapped_from(items, _task):
        with open("/proc/self/maps") as maps:
            for line in maps:
                low, high = (int(end, 16) for end in line.split()[0].split("-"))
                if low <= items.ctypes.data < high:
                    return os.path.basename(line.split()[-1]), int(items[-1])
        return None

    with open_engine(Settings(), spark) as engine:
        ((name, last),) = set(engine.map(mapped_from, DATA["odd"], range(2)))
    assert name.startswith("fdsmlib-arrays-")
    assert last == 300_000
