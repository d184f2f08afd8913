"""The groups of a run, against planted groups, a naive reading of the backbone and real data."""

import io

import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.report import findings, groups
from fdsmlib.assessment.results import pair_rows
from tests.assessment.report.reading import report_of
from tests.graphs import edges_of

SIZE = 4


@pytest.fixture(scope="module")
def shop():
    """24 ranges of four products, and four more products that sell at random."""
    rng, ranges = np.random.default_rng(0), np.arange(25 * SIZE) // SIZE
    chances = np.where(np.arange(1440)[:, None] % 24 == ranges, 0.7, 0.02)
    labels = {item: f"range {item // SIZE}, no. {item % SIZE}" for item in range(len(ranges))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_PAIRS_PER_BLOCK", 1000)
        edges = edges_of(rng.random(chances.shape) < chances)
        return fdsmlib.assess(edges, estimator="analytic", labels=labels, report=False)


def test_planted_ranges_are_the_groups_and_are_named_by_their_leaders(shop):
    found = shop.groups()
    planted = found[found["item"] < 24 * SIZE]
    assert len(planted) == 24 * SIZE
    assert planted.groupby("group")["item"].agg(lambda items: (items // SIZE).nunique()).tolist() == [1] * 24
    for _, members in found.groupby("group"):
        assert members["rank"].tolist() == list(range(1, members["size"].iloc[0] + 1))
        assert members["centrality"].is_monotonic_decreasing
        assert set(members["name"]) == {" · ".join(members["label"][:3])}
    assert found.groupby("group")["centrality"].mean().is_monotonic_decreasing


@pytest.mark.parametrize("resolution", [1, 1000])
def test_centrality_follows_from_each_items_best_partners(shop, monkeypatch, resolution):
    monkeypatch.setattr(groups, "PARTNERS", 2)
    monkeypatch.setattr(pair_rows, "portions", lambda tables, _: filter(len, tables))
    found = shop.groups(resolution, workers=3)
    assert found.equals(shop.groups(resolution, workers=1))
    group_of, partners = dict(zip(found["item"], found["group"], strict=True)), {}
    for row in shop.table("backbone").itertuples():
        partners.setdefault(row.item_a, []).append((-row.strength, row.item_b))
        partners.setdefault(row.item_b, []).append((-row.strength, row.item_a))
    expected = dict.fromkeys(partners, 0)
    for item, listed in partners.items():
        for strength, other in sorted(listed)[:2]:
            if group_of[item] == group_of[other]:
                expected[item] += strength**2 / 2
                expected[other] += strength**2 / 2
    assert dict(zip(found["item"], found["centrality"], strict=True)) == pytest.approx(expected)
    assert found["size"].min() >= 2


def test_the_command_gives_the_same_table_and_takes_the_resolution(shop, fdsm):
    code, out, err = fdsm("groups", shop.path, "--resolution", "100")
    assert code == 0
    finer = shop.groups(100)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), finer, check_dtype=False)
    assert finer["group"].max() > shop.groups()["group"].max()
    assert f"Found {finer['group'].max()} groups" in err
    assert "significant at 0.05 (Benjamini-Hochberg)" in err
    assert fdsm("groups", shop.path, "--resolution", "0").code == 2


def test_a_backbone_in_many_pieces_is_drawn_as_named_groups(shop, monkeypatch):
    monkeypatch.setattr(findings, "MOST_LINKS", 100)
    figure, found = shop.plot("backbone"), shop.groups().query("group <= 20")
    leaders = found[found["rank"] == 1]
    assert [label.text for label in figure.layout.annotations] == [
        f"{row.group}. {row.label}" for row in leaders.itertuples()
    ]
    assert list(figure.data[-1].text) == found["label"].tolist()


def test_the_page_leads_with_the_groups(shop):
    first = shop.groups().iloc[0]
    assert f"Group 1 {first['size']} items {first['label']} {first['item']} " in report_of(shop).text


def test_pairs_that_only_avoid_each_other_make_no_group(caplog):
    edges = [(user, item) for user in range(60) for item in ("ab"[user % 2], f"other {user % 15}")]
    run = fdsmlib.assess(edges, samples=1000, report=False)
    assert run.backbone(signed=True)["sign"].tolist() == [-1]
    caplog.set_level("INFO", "fdsmlib")
    found = run.groups()
    assert found.empty
    assert list(found) == ["group", "name", "size", "rank", "item", "centrality"]
    assert "There are no groups" in caplog.text


def test_the_senates_groups_are_its_parties(data_dir):
    source = data_dir / "senate" / "senate108_edges.csv"
    found = fdsmlib.assess(source, project="users", estimator="analytic", report=False).groups()
    counts = pd.crosstab(found["group"], found["item"].str.contains("[R-", regex=False))
    assert sorted(counts.idxmax(axis=1)) == [False, True]
    assert counts.max(axis=1).sum() >= 88


@pytest.mark.slow
def test_spark_gives_the_same_groups(shop, spark):
    found = fdsmlib.open_run(shop.path, spark).groups().toPandas()
    pd.testing.assert_frame_equal(found, shop.groups(master="none"), check_dtype=False)
