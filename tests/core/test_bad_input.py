import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mfcca_xr as mx
from tests.helpers import correlated, nothing_computed, panel

X, Y = correlated(2, 200)
DAYS = pd.date_range("2020-01-01", periods=200)
INFINITE = np.where(np.arange(200) == 17, -np.inf, Y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"s": [3, 10]}, r"s=3 is below order \+ 2 = 4"),
        ({"s": 195, "lag": 10}, "s=195 is above the 190 samples"),
        ({"s": [10, 12.5]}, "s=12.5 is not a whole number"),
        ({"s": [10, 10]}, "s has the duplicate 10"),
        ({"lag": 0.5}, "lag=0.5 is not a whole number"),
        ({"lag": [0, -200]}, "lag=-200 leaves 0 of 200"),
        ({"lag": range(10**9)}, "lag has over 10,001 values"),
        ({"q": [0.6, 0.2 * 3]}, "q has the duplicate 0.6"),
        ({"q": []}, "q is empty"),
        ({"q": [1, np.nan]}, "q holds nan"),
        ({"q": "2"}, "q='2' is not numeric"),
        ({"q": np.arange(3000)}, "q has over 2,001 values"),
        ({"method": "abs"}, "method='abs' is unknown; choose 'signed'"),
        ({"boxes": "back"}, "boxes='back' is unknown"),
        ({"order": 0}, "order=0 is not allowed"),
        ({"order": 1.5}, "order=1.5 is not allowed"),
        ({"dim": "t"}, "x has no dimension 't'"),
    ],
)
def test_bad_options_are_refused_before_computing(options, message):
    x, y = (xr.DataArray(values, dims="time").chunk() for values in (X, Y))
    with nothing_computed(), pytest.raises(mx.InputError, match=message):
        mx.mfcca(x, y, **options)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, Y[1:], "differ in length along 'time': 200 and 199"),
        (pd.Series(X, DAYS), pd.Series(Y, DAYS.shift(1)), "different time labels.*xr.align"),
        *(
            (pd.Series(X, days[::-1]), Y, "not in ascending order")
            for days in (DAYS, DAYS.to_period(), DAYS.date, DAYS.astype(str))
        ),
        (X, pd.Series(INFINITE, DAYS, name="DAX"), r"DAX \(time=2020-01-18.*position 17"),
        (X + 1j, Y, "x holds complex data"),
        (X, Y.astype(str), "y holds text"),
        (pd.Series(X).astype(str), Y, "x holds text"),
        (X[:20], Y[:20], "too short: 20 samples.*minimum.* is 30"),
        ([], [], "too short"),
        (1.0, Y, "x has 0 unnamed axes"),
        (xr.DataArray([X], dims=("q", "time")), Y, "dimension 'q', a name that the result needs"),
        (panel(2, 200), panel(3, 200), "different series labels"),
    ],
)
def test_bad_series_are_refused(x, y, message):
    with pytest.raises(mx.InputError, match=message):
        mx.mfcca(x, y)


def test_infinity_in_lazy_data_is_reported_when_it_is_met():
    series = panel(3, 200)
    series[2] = INFINITE
    lazy = series.chunk(series=1)
    for result in (mx.all_pairs(lazy), mx.mfcca(lazy[0], lazy[2]), mx.mfdfa(lazy[2])):
        with pytest.raises(mx.InputError, match="S2 is infinite at position 17"):
            result.compute()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mx.all_pairs(panel(3, 200), pairs=[("S0", "S11")]), "Did you mean 'S1'"),
        (lambda: mx.all_pairs(panel(3, 200), pairs=("S0", "S1")), "not a list of pairs"),
        (lambda: mx.all_pairs(panel(3, 200), pairs=[("S0", "S1")] * 2), "duplicate"),
        (lambda: mx.all_pairs(panel(3, 200).assign_coords(series=list("aab"))), "two series named"),
        (
            lambda: mx.all_pairs(pd.DataFrame(dict.fromkeys(["a|b", "a", "c", "b|c"], X))),
            "one label",
        ),
        (lambda: mx.all_pairs(panel(1, 200)), "a single series"),
        (lambda: mx.all_pairs(panel(3, 200), series="stock"), "no dimension 'stock'"),
        (
            lambda: mx.all_pairs(panel(900, 200), lag=range(100), q=range(2000)),
            r"\.chunk\(\).*save",
        ),
        (lambda: mx.fit(mx.mfcca(X, Y), s_range=(30, 10)), "is no range"),
        (lambda: mx.fit(mx.mfcca(X, Y).sel(s=10)), "needs the dimension 's'"),
        (lambda: mx.fit(mx.mfcca(X, Y).Fxy), "takes a whole result"),
        (lambda: mx.fit((r := mx.mfcca(X, Y)).where(r.q > 0)), "n_boxes has the dimension q"),
        (lambda: mx.rho(mx.mfdfa(X)), "rho needs Fxy"),
        (lambda: mx.to_matrix(mx.mfcca(X, Y)), "needs one variable"),
        (lambda: mx.spectrum(mx.fit(mx.mfcca(X, Y, q=2))), "two or more"),
        (lambda: mx.box_covariance(X, Y, s=[10, 20]), "one s and one lag"),
        (lambda: mx.significance(X, Y, level=95), "level=95"),
        (lambda: mx.surrogates(X, kind="wavelet"), "kind='wavelet' is unknown"),
        (lambda: mx.synthetic.msm(2.0), "m0=2 is out of range"),
        (lambda: mx.synthetic.arfima([0.5, 1.0]), "H=1 is out of range"),
        (lambda: mx.synthetic.msm(1.2, seed=-1), "seed=-1"),
    ],
)
def test_other_mistakes(call, message):
    with pytest.raises(mx.InputError, match=message):
        call()
