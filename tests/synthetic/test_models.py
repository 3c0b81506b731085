"""Each model against its theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special

import mfcca_xr as mx
from mfcca_xr.synthetic import arfima, binomial, msm


def assert_mean(samples, expected):
    """Within four standard errors, taken over the realizations on the first axis."""
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert (abs(samples.mean(axis=0) - expected) < 4 * error).all()


@pytest.mark.parametrize("H", [0.2, 0.5, 0.7, 0.9])
def test_arfima_has_hoskings_autocovariance_from_the_first_sample(H):
    x, d, lags = arfima(H, n=256, realizations=3000).values, H - 0.5, np.array([0, 1, 2, 10, 150])
    expected = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2 * np.ones(len(lags))
    expected *= special.poch(d, lags) / special.poch(1 - d, lags)
    assert_mean(x[:, :1] * x[:, lags], expected)
    assert_mean(np.stack([(x[:, : 256 - k] * x[:, k:]).mean(axis=1) for k in lags], 1), expected)


def test_arfima_pairs_share_their_noise():
    noise, x = arfima([0.5, 0.9], n=8000, realizations=1).values[:, 0]
    weights = special.binom(0.4, np.arange(2000)) * (-1) ** np.arange(2000)  # of (1 - B)**d
    assert np.corrcoef(signal.lfilter(weights, 1, x)[2000:], noise[2000:])[0, 1] > 0.999


def test_arfima_has_its_hurst_exponent():
    h = mx.fit(mx.mfdfa(arfima([0.3, 0.9], n=30_000), q=2), s_range=(50, 3000)).h
    assert_allclose(h.mean("realization").squeeze(), [0.3, 0.9], atol=0.02)


@pytest.mark.parametrize(("k", "gamma_k", "b"), [(1, 0.5, 2), (6, 0.5, 2), (4, 0.9, 3)])
def test_msm_has_its_mean_and_its_renewal_rates(k, gamma_k, b):
    x = msm(1.3, n=2000, k=k, realizations=600, output="variance", gamma_k=gamma_k, b=b).values
    assert_mean(x.mean(axis=1), 1)
    assert_mean(x[:, 0], 1)
    renewal = 1 - (1 - gamma_k) ** (float(b) ** (np.arange(1, k + 1) - k))
    high = np.rint((np.log(x) - k * np.log(0.7)) / np.log(1.3 / 0.7))
    assert_allclose(x, 1.3**high * 0.7 ** (k - high))
    # A multiplier is correlated with its own past for as long as it is not renewed.
    for lag in (1, 3, 10, 40):
        products = (high[:, lag:] - k / 2) * (high[:, :-lag] - k / 2)
        assert_mean(products.mean(axis=1), np.sum((1 - renewal) ** lag) / 4)


def test_msm_pairs_share_their_draws_and_seeds_do_not():
    low, high = np.log(msm([1.2, 1.6], n=5000, realizations=1).values[:, 0])
    assert np.corrcoef(low, high)[0, 1] == pytest.approx(1)
    x, y = (msm(1.2, n=500, realizations=300, seed=seed, output="variance") for seed in (0, 1))
    assert_mean(((x - 1) * (y - 1)).mean("time").values, 0)
    assert_allclose(msm(1.2, n=500, realizations=300) ** 2, x)


@pytest.mark.parametrize(("sign", "kurtosis"), [("gaussian", 3), ("random", 1)])
def test_msm_signs_are_shared_or_not(sign, kurtosis):
    def factors(m0, **options):
        size = {"n": 20_000, "realizations": 2}
        return (msm(m0, sign=sign, **size, **options) / msm(m0, **size)).values.ravel()

    u = factors(1.2)
    assert_allclose([u.mean(), (u**2).mean(), (u**4).mean() / kurtosis], [0, 1, 1], atol=0.05)
    assert_allclose(factors(1.6), u)
    assert abs(np.corrcoef(factors(1.6, sign_seed=1), u)[0, 1]) < 0.02


def test_draws_depend_on_the_seed_and_the_realization_alone():
    for model, name, values in [(msm, "m0", [1.1, 1.4]), (arfima, "H", [0.6, 0.8])]:
        many = model(values, n=300, realizations=150, seed=3)
        few = model(values[1], n=300, realizations=70, seed=3)
        assert (many.dims, few.dims) == ((name, "realization", "time"), ("realization", "time"))
        assert_array_equal(many.sel({name: values[1]})[:70], few)


def test_the_cascade_has_its_closed_form():
    ones = np.array([position.bit_count() for position in range(1024)])
    assert_allclose(binomial(0.3, levels=10), 0.3 ** (10 - ones) * 0.7**ones)
    assert_allclose(binomial([0.3, 0.45], levels=10).sum("time").sel(p=0.45), 1)
