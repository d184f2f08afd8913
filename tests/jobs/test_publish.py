"""What the job that publishes does to the readers' table."""

import shutil
from datetime import date

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import fdsmlib
from jobs.publish import publish, publish_partners
from tests.graphs import read_delta

MONDAY, TUESDAY = date(2025, 3, 3), date(2025, 3, 4)


def test_the_table_changes_for_new_scores_and_never_goes_back(in_process, tmp_path):
    table, first = str(tmp_path / "scores"), fdsmlib.open_run(in_process)
    longer = fdsmlib.open_run(shutil.copytree(in_process, tmp_path / "longer")).sample(300)
    for run, day, version, source in (
        (first, MONDAY, 0, first),
        (first, MONDAY, 0, first),
        (longer, MONDAY, 1, longer),
        (first, TUESDAY, 2, first),
        (longer, MONDAY, 2, first),
    ):
        publish(run, table, day)
        assert DeltaTable(table).version() == version
        assert read_delta(tmp_path, "scores").equals(read_delta(source.path, "scores"))


def test_another_table_is_not_replaced(in_process, tmp_path):
    write_deltalake(tmp_path, pa.table({"order": [1]}))
    with pytest.raises(fdsmlib.InputError, match="did not write"):
        publish(fdsmlib.open_run(in_process), str(tmp_path), MONDAY)
    assert DeltaTable(tmp_path).version() == 0


def test_partners_get_a_table_of_their_own(in_process, tmp_path):
    run, table = fdsmlib.open_run(in_process), str(tmp_path / "partners")
    for day, top_k, version in ((TUESDAY, 2, 0), (TUESDAY, 2, 0), (MONDAY, 1, 0), (TUESDAY, 3, 1)):
        publish_partners(run, table, day, top_k)
        assert DeltaTable(table).version() == version
    wanted = run.partners(3).sort_values(["item", "rank"])
    assert read_delta(tmp_path, "partners")["partner"].to_pylist() == list(wanted["partner"])
    with pytest.raises(fdsmlib.InputError, match="did not write with scores"):
        publish(run, table, TUESDAY)
