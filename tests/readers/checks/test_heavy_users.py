"""Users whose pairs would be most of the work are named, and ``--max-user-degree`` leaves them out."""

import re

import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib.errors import InputError
from tests.readers.pairs import pairs_of, read


def with_degrees(*heavy, usual=8):
    degrees = {
        **{f"bot{at}": degree for at, degree in enumerate(heavy)},
        **dict.fromkeys(map(str, range(50)), usual),
    }
    items = np.concatenate([np.arange(degree) for degree in degrees.values()])
    return pd.DataFrame({"user": np.repeat([*degrees], [*degrees.values()]), "item": items})


def test_the_warning_has_the_id_the_degree_and_the_share_and_its_advice_ends_it():
    edges = with_degrees(2000, 4000, 300)
    (doubt,) = read(edges).summary.doubts
    assert doubt.startswith(
        "User 'bot1' has 4,000 items and gives 80% of all pairs to count; user 'bot0' has 2,000 items and "
        "gives 20%. To"
    )
    leaving, keeping = (read(edges, max_user_degree=int(most)) for most in re.findall(r"degree (\d+)", doubt))
    assert pairs_of(leaving) == pairs_of(read(edges[~edges.user.isin(["bot0", "bot1"])]))
    assert pairs_of(keeping) == pairs_of(read(edges))
    assert leaving.summary.doubts == keeping.summary.doubts == []
    assert leaving.summary.lines()[1:] == [
        "6,700 rows read: 6,000 left out by --max-user-degree, 700 kept as edges.",
        "Left out for having no edge: 3,700 items.",
    ]


@pytest.mark.parametrize(
    "edges", [with_degrees(1000), with_degrees(3000, usual=1500), with_degrees(4000, usual=700)]
)
def test_little_work_or_work_that_is_shared_gives_no_warning(edges):
    assert read(edges).summary.doubts == []


def test_of_many_heavy_users_three_are_named():
    (doubt,) = read(with_degrees(*[1500] * 5)).summary.doubts
    assert "user 'bot2' has 1,500 items and gives 20%; the 5 largest users together give over 99%." in doubt


def test_for_pairs_of_users_it_is_an_item_that_is_heavy():
    edges = with_degrees(2000).rename(columns={"user": "item", "item": "user"})
    assert (
        "Item 'bot0' has 2,000 users and gives over 99%" in fdsmlib.inspect(edges, project="users").doubts[0]
    )
    found = read(edges, project="users", max_user_degree=8)
    assert (found.graph.n_edges, found.summary.users_without_edges, found.summary.items_without_edges) == (
        400,
        1992,
        0,
    )


def test_a_limit_that_leaves_no_user_is_refused():
    with pytest.raises(InputError, match="--max-user-degree 7 leaves nothing"):
        read(with_degrees(), max_user_degree=7)


def test_the_limit_is_stored_with_the_run_and_stated_in_the_report(fdsm, tmp_path):
    with_degrees(30, 3, 5).to_csv(tmp_path / "edges.csv", index=False)
    command = "run", tmp_path / "edges.csv", "--out", tmp_path / "run", "--estimator", "analytic"
    assert fdsm(*command, "--max-user-degree", 10).code == 0
    assert "we left out 1 user with more than 10 items" in (tmp_path / "run" / "report.html").read_text()
    assert "--max-user-degree was 10 and is now unset" in fdsm(*command).err
