"""A new null hypothesis takes one class, one entry in the registry and one word in the settings."""

import itertools
from functools import reduce

import numpy as np
import pytest
from scipy import stats

import fdsmlib
from fdsmlib.assessment.null.distributions import DegreeDistributions
from fdsmlib.assessment.null.hypotheses.interface import NullHypothesis
from fdsmlib.assessment.null.hypotheses.registry import NULLS
from fdsmlib.assessment.run import route
from fdsmlib.settings import Settings
from tests.assessment.test_strata import lines
from tests.graphs import edges_of, rows, skewed


class _Overlaps(DegreeDistributions):
    def __init__(self, n_users):
        self.n = n_users

    def mean_and_std(self, a, b):
        mean = a * (b / self.n)
        return np.array([mean, np.sqrt(mean * (1 - a / self.n) * (self.n - b) / max(self.n - 1, 1))])

    def tails(self, a, b, cooc):
        return np.array([stats.hypergeom.sf(cooc - 1, self.n, a, b), stats.hypergeom.cdf(cooc, self.n, a, b)])


class Hypergeometric(NullHypothesis):
    name = "hypergeometric"
    title = "the hypergeometric model"
    kept = "every item keeps its number of users"

    def distributions(self, users, items):
        return _Overlaps(users.total)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(NULLS, "hypergeometric", Hypergeometric())
    monkeypatch.setattr(Settings, "null", "hypergeometric")


def block(seed, n_users):
    """Items 0 and 1 go together, 2 and 3 avoid each other, and every user has item 4 or item 5."""
    matrix = np.random.default_rng(seed).random((n_users, 12)) < np.linspace(0.5, 0.1, 12)
    matrix[:, 1] |= matrix[:, 0]
    matrix[:, 3] &= ~matrix[:, 2]
    matrix[:, 4] |= ~matrix[:, 5]
    return matrix.astype(int)


def by_scipy(blocks):
    """Return the mean, the standard deviation and both tails of each pair, from its whole distribution."""
    found = []
    for a, b in itertools.combinations(range(12), 2):
        sizes = [(len(own), own[:, a].sum(), own[:, b].sum()) for own in blocks]
        chances = reduce(np.convolve, [stats.hypergeom.pmf(np.arange(size[1] + 1), *size) for size in sizes])
        cooc, values = sum(own[:, a] @ own[:, b] for own in blocks), np.arange(len(chances))
        mean = chances @ values
        std = np.sqrt(chances @ (values - mean) ** 2)
        found.append((mean, std, chances[cooc:].sum(), chances[: cooc + 1].sum()))
    return np.array(found)


@pytest.mark.parametrize("users", [[150], [90, 57, 2, 1]], ids=["whole", "strata"])
def test_scores_backbone_and_report_follow_it(users, tmp_path):
    blocks = [block(seed, n) for seed, n in enumerate(users)]
    options = {"strata_col": "kind"} if len(blocks) > 1 else {}
    run = fdsmlib.assess(lines(blocks).iloc[:, : 2 + len(options)], tmp_path, min_cooc=0, **options)
    scores, expected = run.scores().sort_values(["item_a", "item_b"]), by_scipy(blocks)
    assert expected[:, 2].min() < 1e-12
    np.testing.assert_allclose(scores[["expected", "std", "p_tail", "p_tail_lower"]], expected, rtol=1e-9)

    q = stats.false_discovery_control(np.minimum(2 * expected[:, 2:].min(axis=1), 1))
    backbone = run.backbone(signed=True, confirm=False).sort_values(["item_a", "item_b"])
    assert np.array_equal(backbone[["item_a", "item_b"]], scores[["item_a", "item_b"]][q <= 0.05])
    np.testing.assert_allclose(backbone.q_value, q[q <= 0.05], rtol=1e-9)
    confirmed = run.backbone(signed=True).set_index(["item_a", "item_b"]).sign
    assert (confirmed[0, 1], confirmed[2, 3]) == (1, -1)

    said = run.report().read_text(encoding="utf-8") + run._repr_html_()
    assert "compared with the hypergeometric model" in said
    assert not any(words in said for words in ("fixed degree sequence", "saddlepoint", "fdsm check"))
    assert Hypergeometric.kept in run.explain(0, 1).text


def test_a_divided_graph_gives_the_same_best_partners(tmp_path, monkeypatch):
    edges = edges_of(skewed(200, 30))
    whole = fdsmlib.assess(edges, top_k=3).scores()
    monkeypatch.setattr(route, "most_whole_edges", lambda *_: 100)
    assert fdsmlib.assess(edges, tmp_path, top_k=3, report=False).scores().equals(whole)
    assert (tmp_path / ".pairs").exists()


def test_it_can_test_a_graph_whose_degrees_fix_every_overlap():
    run = fdsmlib.assess(edges_of(rows("11", "11", "10")))
    assert "nothing can be tested" not in run._repr_html_() + run.explain(0, 1).text


def test_a_run_keeps_its_hypothesis_and_cannot_be_sampled(tmp_path, monkeypatch):
    edges = edges_of(block(0, 150))
    run = fdsmlib.assess(edges, tmp_path, report=False)
    for call in (lambda: fdsmlib.assess(edges, samples=10), lambda: run.sample(10), run.check):
        with pytest.raises(fdsmlib.InputError, match="can only be computed"):
            call()
    monkeypatch.setattr(Settings, "null", "fdsm")
    assert fdsmlib.open_run(tmp_path).similar(0).p_tail[0] == run.scores().p_tail[0]
    with pytest.raises(fdsmlib.InputError, match="was hypergeometric and is now fdsm"):
        fdsmlib.assess(edges, tmp_path, report=False)
    monkeypatch.delitem(NULLS, "hypergeometric")
    with pytest.raises(fdsmlib.InputError, match="Upgrade fdsmlib"):
        run.backbone()
