import pytest
import xarray as xr

import mfcca_xr as mx
from tests.helpers import correlated, panel


def test_a_python_result_gets_the_words_of_the_command(tmp_path, command):
    x, y = correlated(2, 2000)
    result = xr.merge(
        [mx.mfcca(x, -y, jackknife=8), mx.multifractality(x, -y, n=19)], compat="equals"
    )
    summary = mx.summarize(result)
    assert summary.startswith("x and y move against each other on scales from 16 to ")
    found = mx.interval(mx.fit(result).lambda_q).sel(q=2).squeeze()
    assert f"lambda_2 = {found.estimate:.3f} ± {found.error:.3f}" in summary
    assert "19 surrogates" in summary
    mx.save(result, tmp_path)
    assert command("show", tmp_path)[1] == f"{summary!r}\n"


def test_without_a_jackknife_it_says_how_to_get_one_and_claims_no_relation():
    summary = mx.summarize(mx.mfcca(*correlated(2, 2000), lag=[0, 1]))
    assert "jackknife=8" in summary
    assert "has not been tested" in summary
    assert "move together" not in summary


@pytest.mark.parametrize(("H", "words"), [(0.25, "reversed"), (0.8, "persist")])
def test_an_exponent_is_explained(H, words):
    x = mx.synthetic.arfima(H, n=8000, realizations=1)[0]
    assert words in mx.summarize(mx.mfdfa(x, jackknife=8))
    assert "wander" in mx.summarize(mx.mfdfa(x.cumsum(), jackknife=8))


def test_names_stay_text_in_jupyter():
    series = panel(2, 600).assign_coords(series=["<b>$a", "b$"])
    for result in (mx.all_pairs(series), mx.rho_matrix(series, s=20)):
        html = mx.summarize(result)._repr_html_()
        assert "&lt;b&gt;$a" in html
        assert "<b>" not in html


def test_a_panel_and_a_sweep_open_with_a_conclusion():
    result = mx.all_pairs(panel(6, 2000))
    rho, exponents = mx.rho(result).sel(q=2, s=16), mx.fit(result).lambda_q.sel(q=2)
    lines = mx.summarize(result).splitlines()
    assert lines[0].startswith(f"{exponents.count().item()} of 15 pairs follow a power law")
    assert f"median lambda_2 is {exponents.median():.3f}" in lines[0]
    assert f"the strongest is {rho.max():.3f}" in lines[1]

    alone = mx.mfdfa(mx.synthetic.arfima([0.8, 0.5], n=2000, realizations=1), jackknife=8)
    low = mx.interval(mx.fit(alone).h).sel(H=0.5, q=2).squeeze().compute()
    summary = mx.summarize(alone)
    assert f"The mean h(2) runs from {low.estimate:.3f} at H = 0.5 to " in summary
    assert f"{low.estimate:.3f} ± {low.error:.3f}" in summary
