"""A column of times sorts as the times do, whatever their spelling."""

from datetime import date

import numpy as np
import pyarrow as pa
import pytest

from fdsmlib.errors import InputError
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.times import read_times
from fdsmlib.readers.table import ArrowTable


def times_of(cells, **options):
    table = ArrowTable(pa.table({"at": cells}), "the table", Reading(ReadOptions(**options)))
    return read_times(table, 0, table.read([0])[0])


@pytest.mark.parametrize(
    "cells",
    [
        [10, 9, 100],
        ["10", "9", "100,5"],
        ["2020-01-01T23:30Z", "2020-01-02T00:00+01:00", "2020-01-02"],
        ["13/01/2020", "12/01/2020 23:59", "01/02/2020"],
        ["3. März 2020", "Jan 5, 2020 1:00 PM", "9999-12-31"],
        ["01/03/2020", "01/02/2020", "01/04/2020"],
        [date(2020, 2, 1), date(2020, 1, 2), date(2021, 1, 1)],
        pa.array([2000, 1000, 3000], pa.timestamp("ns", "America/Lima")),
    ],
)
def test_times_sort(cells):
    second, first, third = times_of(cells)
    assert first < second < third


def test_an_ambiguous_order_of_day_and_month_needs_the_flag():
    cells = ["01/02/2011", "02/01/2011"]
    with pytest.raises(InputError, match=r"1 February 2011 or 2 January 2011\. Pass --day-first"):
        times_of(cells)
    assert [times_of(cells, day_first=first).argmin() for first in (True, False)] == [1, 0]


@pytest.mark.parametrize(("cell", "cause"), [(None, "the time is missing"), ("soon", "'soon' is no date")])
def test_a_bad_time_is_named_or_skipped(cell, cause):
    with pytest.raises(InputError, match=f"row 2, column 'at': {cause}"):
        times_of(["2020-01-01", cell])
    assert np.isnan(times_of(["2020-01-01", cell], skip_bad_rows=True)).tolist() == [False, True]
