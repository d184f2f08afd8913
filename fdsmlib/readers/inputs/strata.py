"""Read the stratum of each user, from a column of the input or from a table of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.choosing import STRATIFIED, STRATUM
from fdsmlib.readers.columns.ids import Coded, canonical, read_ids
from fdsmlib.readers.columns.matching import choose_id_column, examples, find_in_graph
from fdsmlib.readers.faults import shown
from fdsmlib.readers.inputs.side_tables import filled_columns, side_table


@dataclass(frozen=True)
class Strata:
    of_users: np.ndarray
    """The number of each user's stratum. The numbers have no gaps, and follow the order of the names."""
    names: pa.Array

    def describe(self) -> str:
        if len(self.names) == 1:
            return f"All users lie in one stratum, {shown(self.names[0].as_py())}, which changes nothing."
        sizes = np.bincount(self.of_users)
        if sizes.min() == sizes.max():
            return f"The users lie in {len(sizes):,} strata of equal size."
        return (
            f"The users lie in {len(sizes):,} strata, of {sizes.min():,} to {sizes.max():,} users. The "
            f"largest is {shown(self.names[int(sizes.argmax())].as_py())}."
        )


def strata_of(users: Coded, strata: Coded, user_ids: pa.Array, where: str) -> Strata:
    """Give each of the graph's users its stratum, from rows of both. Errors name the rows as ``where``."""
    strata = canonical(strata)
    numbers = find_in_graph(users, user_ids)[users.codes].astype(np.int64)
    rows = np.unique((numbers << 32 | strata.codes)[numbers >= 0])
    user, stratum = rows >> 32, rows & 0xFFFFFFFF
    if len(twice := np.flatnonzero(user[1:] == user[:-1])):
        at = int(twice[0])
        first, second = (shown(strata.values[int(code)].as_py()) for code in stratum[at : at + 2])
        raise InputError(
            f"{where} puts the user {shown(user_ids[int(user[at])].as_py())} in two strata, {first} and "
            f"{second}. Each user must lie in one. To count a user once in each of its strata, make the "
            "column of strata a part of the user's key: --user-col USER+STRATUM."
        )
    if not len(user):
        raise InputError(f"{where} names no user of the graph. {examples(users.text(0), user_ids)}")
    if len(missing := np.setdiff1d(np.arange(len(user_ids)), user, assume_unique=True)):
        raise InputError(
            f"{where} gives no stratum for {len(missing):,} of the graph's {len(user_ids):,} users, such as "
            f"{shown(user_ids[int(missing[0])].as_py())}. Give each user one, or leave those users out."
        )
    used, of_users = np.unique(stratum, return_inverse=True)
    return Strata(of_users.astype(np.int32), strata.values.take(from_numpy(used)).cast(pa.string()))


def too_large_for_strata(n_edges: int) -> InputError:
    return InputError(
        f"Strata need the whole graph in one process, and its {n_edges:,} edges are too many for --memory. "
        "Raise --memory, or make a run of each stratum with --where."
    )


def read_strata(source: object, user_ids: pa.Array, encoding: str | None = None) -> Strata:
    """Read a table of users and their strata, a dict, or a pandas Series that is indexed by user.

    >>> read_strata({"bo": "web", "ann": "shop", "cy": "web"}, pa.array(["ann", "bo"])).of_users.tolist()
    [0, 1]
    """
    with side_table(source, "strata", ("user", "stratum"), user_ids, encoding) as table:
        positions = choose_id_column(table, (STRATIFIED, STRATUM), user_ids)
        users, strata = filled_columns(table, positions, "strata")
        coded = read_ids(table, positions[0], users, "user"), read_ids(table, positions[1], strata, "stratum")
        return strata_of(*coded, user_ids, table.name)
