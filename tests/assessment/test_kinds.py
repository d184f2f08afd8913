"""With kinds, a user keeps its degree within each kind. The references are enumeration, SciPy and samples."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsmlib
from fdsmlib.assessment.results.confirming import below
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from tests.graphs import assert_same_tables, rows
from tests.naive import all_graphs


def drawn(random, activity, n_items, level):
    """Users and items have log odds that add up, so the degrees say all that there is to know."""
    odds = np.exp(level + activity[:, None] - np.log(np.arange(1, n_items + 1)))
    return random.random(odds.shape) < odds / (1 + odds)


def as_edges(**kinds):
    parts = []
    for kind, matrix in kinds.items():
        users, items = np.nonzero(matrix)
        parts.append(pd.DataFrame({"user": users, "item": [f"{kind}{n}" for n in items], "kind": kind}))
    return pd.concat(parts, ignore_index=True)


def views_and_purchases(seed, users=1500, planted=0):
    """Some users look much and buy little, and others the reverse. The first items may be bought if seen."""
    random = np.random.default_rng(seed)
    general, looking = random.normal(0, 0.7, (2, users))
    views, buys = drawn(random, general + looking, 30, 0.5), drawn(random, general - looking, 20, -0.5)
    for item in range(planted):
        buys[:, 10 + item] |= views[:, 10 + item] & (random.random(users) < 0.4)
    return views, buys


def answers(seed, users=600, skipped=0.0):
    random = np.random.default_rng(seed)
    return {
        name: np.eye(n, dtype=bool)[random.integers(0, n, users)] & (random.random((users, 1)) >= skipped)
        for name, n in (("colour", 3), ("pet", 2), ("town", 4))
    }


def by_pair(frame):
    return frame.set_index([frame[["item_a", "item_b"]].min(axis=1), frame[["item_a", "item_b"]].max(axis=1)])


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    views, buys = views_and_purchases(0, planted=3)
    edges = as_edges(view=views, buy=buys)
    return fdsmlib.assess(edges, tmp_path_factory.mktemp("shop"), kind_col="kind", report=False), edges


@pytest.mark.parametrize(
    "options",
    [
        {},
        *(
            pytest.param(own, marks=pytest.mark.slow)
            for own in ({"sampler": "swap"}, {"estimator": "pairwise"})
        ),
    ],
    ids=str,
)
def test_samples_agree_with_a_list_of_all_graphs(options):
    x, y = rows("110", "100", "011", "001", "000"), rows("10", "00", "01", "11", "10")
    run = fdsmlib.assess(
        as_edges(x=x, y=y), kind_col="kind", samples=8000, min_cooc=0, report=False, **options
    )
    graphs = np.array([np.hstack(pair) for pair in itertools.product(all_graphs(x), all_graphs(y))], int)
    coocs, names = graphs.swapaxes(1, 2) @ graphs, ["x0", "x1", "x2", "y0", "y1"]
    found = by_pair(run.scores())
    assert len(found) == 10
    for a, b in itertools.combinations(range(5), 2):
        row, exact = found.loc[names[a], names[b]], coocs[:, a, b]
        # Successive samples are correlated, which at most doubles the standard error.
        assert row.expected == pytest.approx(exact.mean(), abs=8 * exact.std() / 8000**0.5 + 1e-9)
        assert row.p_value == pytest.approx((exact >= row.cooc).mean(), abs=8 * 0.5 / 8000**0.5)


def test_random_graphs_keep_each_users_degree_in_each_kind_and_stratum():
    edges = as_edges(**dict(zip(("view", "buy"), views_and_purchases(1, 80), strict=True)))
    edges["region"] = edges.user % 3
    for graph in fdsmlib.random_graphs(edges, 2, kind_col="kind", strata_col="region"):
        graph = graph.assign(kind=graph.item.str.rstrip("0123456789"), region=graph.user % 3)
        for keys in ["user", "kind"], ["item", "region"]:
            assert graph.groupby(keys).size().equals(edges.groupby(keys).size())
        assert len(graph.merge(edges)) < 0.8 * len(edges)


def test_answers_to_two_questions_are_hypergeometric():
    run = fdsmlib.assess(as_edges(**answers(0)), kind_col="kind", min_cooc=0, report=False)
    found = run.scores()
    is_across = found.item_a.str[:3] != found.item_b.str[:3]
    across, within = found[is_across], found[~is_across]
    exact = stats.hypergeom(600, across.degree_a, across.degree_b)
    assert found.observations.isna().all()
    assert np.allclose(across.expected, exact.mean(), rtol=1e-4)
    assert np.allclose(across["std"], exact.std(), rtol=1e-3)
    assert np.allclose(across.p_tail, exact.sf(across.cooc - 1), rtol=1e-3)
    assert (within[["cooc", "expected", "std"]] == 0).all(axis=None)
    assert run.backbone(signed=True).empty


def designs():
    random = np.random.default_rng(5)
    activity = random.normal(0, 1, 800)
    views = drawn(random, activity, 25, 0.5)
    yield pytest.param({"v": views, "b": drawn(random, 2 * activity, 20, -3)}, id="few buy")
    yield pytest.param(answers(1, 800, 0.2) | {"v": views}, id="skipped questions", marks=pytest.mark.slow)
    dense = {name: drawn(random, activity, 12, 2) for name in "vb"}
    yield pytest.param(dense, id="some have all", marks=pytest.mark.slow)
    wide = {"v": drawn(random, activity, 300, 2.5), "b": drawn(random, -activity, 200, 1.5)}
    yield pytest.param(wide, id="interpolated", marks=pytest.mark.slow)


@pytest.mark.parametrize("kinds", list(designs()))
def test_the_computed_null_agrees_with_samples(kinds):
    run = fdsmlib.assess(as_edges(**kinds), kind_col="kind", estimator="analytic", report=False)
    found = run.check(samples=4000)
    assert found["agrees"]
    assert found["tail_ratio"] == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_data_without_association_gives_the_nominal_error_rate_only_with_kinds():
    runs, with_findings, small, tests = 20, 0, 0, 0
    for seed in range(runs):
        views, buys = views_and_purchases(100 + seed)
        run = fdsmlib.assess(as_edges(view=views, buy=buys), kind_col="kind", min_cooc=0, report=False)
        with_findings += len(run.backbone(signed=True, confirm=False)) > 0
        tails = run.scores().p_tail
        small, tests = small + (tails <= 0.01).sum(), tests + len(tails)
    assert with_findings <= stats.binom.ppf(0.999, runs, 0.05)
    # The tails of counts are discrete, and so fall below a level somewhat less often than it says.
    assert 0.005 < small / tests < 0.01 + 3 * (0.01 / tests) ** 0.5
    pooled = fdsmlib.assess(as_edges(view=views, buy=buys)[["user", "item"]], report=False)
    assert len(pooled.backbone(signed=True)) > 30


def test_planted_pairs_across_kinds_are_found(shop):
    found = by_pair(shop[0].backbone())
    assert set(found.nlargest(3, "z_score").index) == {(f"buy{n}", f"view{n}") for n in (10, 11, 12)}
    assert len(found) <= 3 + stats.poisson.ppf(0.999, 0.05 * 4)


def test_similar_and_partners_list_one_kind(shop, fdsm):
    run, every = shop[0], shop[0].similar("view10", top_k=0)
    wanted = every[every.item_b.str.startswith("buy")].head(4)
    assert wanted.item_b.iloc[0] == "buy10"
    assert list(run.similar("view10", top_k=4, kind="BUY").item_b) == list(wanted.item_b)
    listed = run.partners(top_k=4, kind="buy")
    assert list(listed[listed.item == "view10"].partner) == list(wanted.item_b)
    assert listed.partner.str.startswith("buy").all()
    assert list(run.similar("view10", top_k=3, kind="buy", exclude=["buy10"]).item_b) == list(
        wanted.item_b[1:]
    )
    assert "Its kinds are 'buy', 'view'." in fdsm("similar", run.path, "view10", "--kind", "cart").err
    with pytest.raises(InputError, match="has none"):
        fdsmlib.assess(shop[1][["user", "item"]], report=False).similar("view10", kind="buy")


@pytest.mark.parametrize("by", ["affinity", "z_score"])
def test_the_top_k_is_that_of_a_run_that_keeps_every_pair_apart(shop, by):
    options = {"kind_col": "kind", "top_k": 3, "rank_by": by, "report": False}
    run = fdsmlib.assess(shop[1], **options)
    lists = [run.similar(item, top_k=3) for item in shop[1].item.unique()]
    assert set(by_pair(run.scores()).index) == set(by_pair(pd.concat(lists)).index)


def poisson_binomial_tail(chances, value):
    masses = np.ones(1)
    for chance in chances[chances > 0]:
        masses = np.convolve(masses, [1 - chance, chance])
    return masses[value:].sum()


def bicm(matrix):
    """Fit the chances by plain iteration. Users without an item keep the chance 0."""
    users, items = np.ones(len(matrix)), np.ones(matrix.shape[1])
    for _ in range(300):
        users = matrix.sum(axis=1) / (items / (1 + np.outer(users, items))).sum(axis=1)
        items = matrix.sum(axis=0) / (users[:, None] / (1 + np.outer(users, items))).sum(axis=0)
    return np.outer(users, items) / (1 + np.outer(users, items))


@pytest.mark.parametrize("null", ["sdsm", "fixed-users", "hypergeometric"])
def test_the_other_nulls_multiply_the_chances_of_two_kinds(null):
    views, buys = views_and_purchases(2, 400, planted=1)
    run = fdsmlib.assess(as_edges(view=views, buy=buys), kind_col="kind", null=null, min_cooc=0, report=False)
    found = by_pair(run.scores())
    chances = [bicm(x) if null == "sdsm" else x.mean(axis=1)[:, None] + 0 * x for x in (views, buys)]
    for view, buy in (10, 10), (0, 0), (3, 17):
        row, both = found.loc[f"buy{buy}", f"view{view}"], chances[0][:, view] * chances[1][:, buy]
        tail = poisson_binomial_tail(both, row.cooc)
        if null == "hypergeometric":
            users = (views.any(axis=1) | buys.any(axis=1)).sum()
            tail = stats.hypergeom.sf(row.cooc - 1, users, row.degree_a, row.degree_b)
        assert row.p_tail == pytest.approx(tail, rel=0.02)
    assert run.explain("view10", "buy10").nulls.keys() == {"fdsm", "sdsm", "fixed-users", "hypergeometric"}


@pytest.mark.parametrize("pair", [(1, 0), (12, 0), (13, 11)], ids=["within", "across", "within the second"])
def test_the_second_test_counts_the_other_items_of_the_pairs_kinds(pair):
    random = np.random.default_rng(3)
    matrix = np.hstack([drawn(random, random.normal(0, 1, 3000), n, 0.5) for n in (10, 8, 5)])
    matrix = matrix[matrix.any(axis=1)]
    kinds, (a, b) = np.repeat([0, 1, 2], [10, 8, 5]), pair
    edges = Graph.from_edges(*np.nonzero(matrix), *matrix.shape)
    graph = Graph(edges.starts, edges.items, edges.n_items, kinds=kinds)
    users = pd.DataFrame({"a": matrix[:, a], "b": matrix[:, b]})
    for kind in {kinds[a], kinds[b]}:
        own = [item for item in pair if kinds[item] == kind]
        degrees = matrix[:, kinds == kind].sum(axis=1)
        others = degrees - matrix[:, own].sum(axis=1)
        users[kind] = np.where((others >= 1) & (others + len(own) <= degrees.max()), others, np.nan)
    masses, overlap = np.ones(1), 0
    for _, table in users.groupby(list(users.columns[2:])):
        null = stats.hypergeom(len(table), table.a.sum(), table.b.sum())
        masses = np.convolve(masses, null.pmf(np.arange(len(table) + 1)))
        overlap += (table.a & table.b).sum()
    (found,) = below.lower_tails_in_kinds(graph, np.array([a]), np.array([b]))
    assert found == pytest.approx(masses[: overlap + 1].sum(), rel=0.02)


def test_pairs_that_only_seem_to_avoid_each_other_fail_the_second_test():
    random = np.random.default_rng(4)
    views, buys = (random.random((8000, n)) < 0.15 for n in (20, 12))
    views[:, :4] |= (fans := random.random((8000, 1)) < 0.25) & (random.random((8000, 4)) < 0.9)
    buys[:, :4] |= fans & (random.random((8000, 4)) < 0.9)
    buys[:, 11] &= ~views[:, 19]
    run = fdsmlib.assess(as_edges(view=views, buy=buys), kind_col="kind", report=False)
    textbook, confirmed = (by_pair(run.backbone(avoid=True, confirm=on)) for on in (False, True))
    assert len(textbook) > 100
    assert ("buy11", "view19") in confirmed.index
    assert len(confirmed) < 0.1 * len(textbook)


def test_answers_that_exclude_each_other_stay_without_a_second_test():
    kinds = answers(2)
    kinds["pet"][kinds["colour"][:, 0]] = True, False
    run = fdsmlib.assess(as_edges(**kinds), kind_col="kind", report=False)
    found = by_pair(run.backbone(avoid=True))
    assert np.isnan(found.loc["colour0", "pet1"].p_confirm)


def test_one_product_under_two_events_and_a_table_of_kinds_give_the_same_run(shop, tmp_path):
    run, edges = shop
    events = edges.assign(product=edges.item.str.extract(r"(\d+)")[0]).drop(columns="item").sample(frac=1)
    with pytest.raises(InputError, match=r"in two kinds, 'buy' and 'view'.*product\+kind"):
        fdsmlib.assess(events, kind_col="kind")
    keyed = fdsmlib.assess(events, item_col="kind+product", kind_col="kind", report=False).scores()
    keyed[["item_a", "item_b"]] = keyed[["item_a", "item_b"]].replace(r"\+", "", regex=True)
    pd.testing.assert_frame_equal(keyed, run.scores())
    matrix, kinds = pd.crosstab(edges.user, edges.item), dict(zip(edges.item, edges.kind, strict=True))
    assert_same_tables(fdsmlib.assess(matrix, tmp_path, layout="matrix", kinds=kinds).path, run.path)
    assert (
        "divided into 2 kinds, and every user kept its degree within each"
        in (tmp_path / "report.html").read_text()
    )
    assert fdsmlib.open_run(tmp_path).table("items").set_index("item").kind.to_dict() == kinds


def test_other_kinds_are_another_graph_and_one_kind_is_none(shop, tmp_path):
    edges = shop[1]
    plain = fdsmlib.assess(edges[["user", "item"]], tmp_path, report=False).scores()
    with pytest.raises(InputError, match="kinds"):
        fdsmlib.assess(edges, tmp_path, kind_col="kind")
    pd.testing.assert_frame_equal(
        fdsmlib.assess(edges.assign(kind=7), tmp_path, kind_col="kind").scores(), plain
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"kinds": {"view0": "view"}}, "gives no kind for 49 of the graph's 50 items"),
        ({"kind_col": "kind", "kinds": {}}, "not both"),
        ({"kind_col": "item"}, "already holds"),
        ({"kind_col": "kind", "category_col": "kind"}, "do not go together"),
        ({"kind_col": "kind", "strata_col": "region", "null": "sdsm"}, "not for both"),
    ],
)
def test_what_is_not_supported_is_refused_before_anything_is_stored(shop, tmp_path, options, reason):
    edges = shop[1].assign(region=shop[1].user % 2)
    with pytest.raises(InputError, match=reason):
        fdsmlib.assess(edges, tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_commands_that_take_all_items_to_be_of_one_kind_say_so(shop):
    run, edges = shop
    for ask in run.bundles, lambda: run.sets({"s": ["view0", "buy0"]}):
        with pytest.raises(InputError, match="has kinds"):
            ask()
    with pytest.raises(InputError, match="Only one run has kinds"):
        run.compare(fdsmlib.assess(edges[["user", "item"]], report=False))


def test_the_whole_matrix_is_shuffled_within_kinds():
    edges = as_edges(**answers(6, 100))
    found = fdsmlib.assess(edges, kind_col="kind", report=False).structure(400).set_index("index")
    pairs = itertools.combinations(edges.groupby(["kind", "item"]).size().items(), 2)
    # A checkerboard has a user of each item alone. Two answers to one question never meet.
    a, b, is_across = np.array([(a, b, s != t) for ((s, _), a), ((t, _), b) in pairs]).T
    mean, variance = np.array(stats.hypergeom.stats(100, a, b)) * is_across
    row = found.loc["checkerboards"]
    assert row.expected == pytest.approx(
        ((a - mean) * (b - mean) + variance).sum(), abs=8 * row["std"] / 400**0.5
    )


def test_a_change_across_kinds_is_found(shop):
    views, buys = views_and_purchases(7, planted=2)
    later = fdsmlib.assess(as_edges(view=views, buy=buys), kind_col="kind", report=False)
    assert list(by_pair(shop[0].compare(later, alpha=0.01)).index) == [("buy12", "view12")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"samples": 80, "strata_col": "region"}], ids=["computed", "sampled"]
)
def test_spark_gives_the_same_tables(spark, shop, tmp_path, options):
    edges = shop[1].assign(region=shop[1].user % 2)
    # pyspark fails on the texts of frames that pandas 3 has concatenated, unless they are Python objects.
    frame = spark.createDataFrame(edges.astype({"item": object, "kind": object}))
    for name, source, master in ("local", edges, "none"), ("spark", frame, None):
        run = fdsmlib.assess(source, tmp_path / name, kind_col="kind", master=master, report=False, **options)
        run.backbone(signed=True, correction="none", master=master)
    assert_same_tables(tmp_path / "spark", tmp_path / "local", ("items", "null_stats", "scores", "backbone"))
