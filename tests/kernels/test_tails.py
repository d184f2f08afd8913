import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from fdsmlib.kernels.tails import fitted_tails, log_factorials


def tails(users, a, b, mean, std, values, way, two_valued=False, heavy=False, binomial=False):
    columns = [np.full(len(values), x, kind) for x, kind in ((a, "i4"), (b, "i4"), (mean, "f8"), (std, "f8"))]
    return fitted_tails(
        log_factorials(users),
        *columns,
        np.full(len(values), two_valued),
        np.int32(values),
        way,
        heavy,
        binomial,
    )


@given(st.integers(20, 5000), st.floats(0.02, 0.9), st.floats(0.02, 0.9), st.booleans())
def test_hypergeometric_moments_give_the_hypergeometric_tails(users, share_a, share_b, heavy):
    a, b = max(3, int(users * share_a)), max(3, int(users * share_b))
    null = stats.hypergeom(users, a, b)
    values = np.unique(np.clip(null.mean() + null.std() * np.arange(-9, 10), *null.support()).astype(int))
    fit = users, a, b, null.mean(), null.std(), values
    assert tails(*fit, 1, heavy=heavy) == pytest.approx(null.sf(values - 1), rel=0.01, abs=0)
    assert tails(*fit, -1, heavy=heavy) == pytest.approx(null.cdf(values), rel=0.01, abs=0)


@pytest.mark.parametrize(("s", "t"), [(1.5, 0), (2.0, -0.02), (-0.5, -0.1), (0.8, 0.004)])
def test_a_known_tilt_is_recovered_from_its_two_moments(s, t):
    x = np.arange(81)
    mass = special.softmax(stats.hypergeom.logpmf(x, 600, 150, 80) + s * x + t * (x - 30) ** 2)
    mean = mass @ x
    std = np.sqrt(mass @ (x - mean) ** 2)
    near = x[np.abs(x - mean) < 7 * std]
    assert tails(600, 150, 80, mean, std, near, 1) == pytest.approx(
        np.cumsum(mass[::-1])[::-1][near], rel=1e-4, abs=0
    )
    assert tails(600, 150, 80, mean, std, near, -1) == pytest.approx(np.cumsum(mass)[near], rel=1e-4, abs=0)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("s", "t"), [(2.0, -0.02), (-0.5, -0.1), (0.3, -1.5)])
def test_a_heavy_tail_bends_as_a_poisson_distribution_does(s, t, way):
    x = np.arange(81)[::way]
    logs = special.log_softmax(stats.hypergeom.logpmf(x, 600, 150, 80) + s * x + t * (x - 30) ** 2)
    mean = np.exp(logs) @ x
    std, u = np.sqrt(np.exp(logs) @ (x - mean) ** 2), way * (x - mean)
    relief = np.where(u >= 0.5, -2 * t - np.log1p(1 / (np.abs(u) - 0.5 / t)), 0)
    mass = np.exp(logs + np.append(0, relief.cumsum().cumsum()[:-1]))
    assert tails(600, 150, 80, mean, std, x, way, heavy=True) == pytest.approx(
        mass[::-1].cumsum()[::-1].clip(max=1), rel=1e-4, abs=0
    )


@pytest.mark.parametrize(("b", "least"), [(50, 0), (80, 10)])
def test_binomial_moments_give_the_binomial_tails_on_that_base(b, least):
    null, x = stats.binom(30 - least, 0.3, loc=least), np.arange(least, 31)
    fit = 100, 30, b, null.mean(), null.std(), x
    assert tails(*fit, 1, heavy=True, binomial=True) == pytest.approx(null.sf(x - 1), rel=1e-4, abs=0)
    assert tails(*fit, -1, heavy=True, binomial=True) == pytest.approx(null.cdf(x), rel=1e-4, abs=0)


def test_two_neighbouring_values_tilt_the_mean_alone():
    x = np.arange(6)
    mass = special.softmax(stats.hypergeom.logpmf(x, 1000, 5, 5) + 0.7 * x)
    mean = mass @ x
    found = tails(1000, 5, 5, mean, np.sqrt(mean * (1 - mean)), x, 1, two_valued=True)
    assert found == pytest.approx(np.cumsum(mass[::-1])[::-1], rel=1e-4, abs=0)


def test_no_variance_gives_no_fit():
    assert np.isnan(tails(100, 5, 5, 0.0, 0.0, [3], 1)).all()


def test_a_wide_null_has_a_far_tail_that_keeps_falling():
    found = tails(10_000, 3000, 2000, 700.0, 40.0, np.arange(700, 2001, 50), 1)
    assert (np.diff(found) <= 0).all()
    assert 0 < found[-1] < 1e-100


@pytest.mark.parametrize("shift", [0.0, 0.6])
def test_a_wide_null_is_fitted_on_a_coarse_grid_without_loss(shift):
    x = np.arange(9001)
    mass = special.softmax(
        stats.hypergeom.logpmf(x, 100_000, 20_000, 9000) + shift * x - 1e-4 * (x - 2000) ** 2
    )
    mean = mass @ x
    std = np.sqrt(mass @ (x - mean) ** 2)
    near = x[np.abs(x - mean) < 12 * std][::7]
    assert std > 30
    found = tails(100_000, 20_000, 9000, mean, std, near, 1)
    assert found == pytest.approx(np.cumsum(mass[::-1])[::-1][near], rel=1e-4, abs=0)
