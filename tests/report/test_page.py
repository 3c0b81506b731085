from html.parser import HTMLParser

import pytest

import mfcca_xr as mx
from tests.helpers import correlated, write_prices

HOSTILE = '<script>alert("$x^$")</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(command, tmp_path):
    def read():
        assert command("report", tmp_path / "a.zarr", "-o", tmp_path / "a.html")[0] == 0
        page = Page(tmp_path / "a.html")
        assert all(link.startswith("data:image/png") for link in page.links)
        assert "script" not in page.tags
        assert "mfcca_xr_fingerprint" in page.text
        return page

    return read


@pytest.mark.parametrize(
    ("others", "flags", "figures", "words"),
    [
        ("B", [], 4, "lag 0: scales for"),
        ("BCD", [], 5, "of 6 pairs"),
        ("BCD", ["--variables", "exponents"], 4, "of 6 pairs"),
    ],
)
def test_pairs_and_panels(command, report, tmp_path, others, flags, figures, words):
    write_prices(tmp_path / "p.csv", [HOSTILE, *others])
    command("analyze", tmp_path / "p.csv", "-o", tmp_path / "a.zarr", "--q=1:4:0.5", *flags)
    page = report()
    assert (page.tags.count("img"), words in page.text, HOSTILE in page.text) == (
        figures,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("change", "has_verdict"),
    [
        (lambda r: r.isel(pair=0, lag=0), True),
        (lambda r: r.isel(s=0), True),
        (lambda r: r.where(r.is_scaling), False),
        (lambda r: r.mean("pair"), False),
        (lambda r: r.reset_coords(drop=True), False),
        (lambda r: r.isel(q=0), False),
    ],
)
def test_results_that_were_changed_before_saving(command, report, tmp_path, change, has_verdict):
    result = mx.mfcca(*correlated(2, 2000), q=[1, 2], s=[10, 20, 40, 60, 80, 120])
    mx.save(change(result.assign(mx.fit(result).data_vars)), store := tmp_path / "a.zarr")
    assert ("scales for 1 <= q <= 2" in report().text) == has_verdict
    assert command("export", store, "-o", tmp_path / "a.csv")[0] == 0


def test_a_sweep(command, report, tmp_path):
    (study := tmp_path / "s.toml").write_text(
        '[model]\nname = "msm"\nm0 = 1.2\ndelta_m = [0.1, 0.2]\nn = 2000\n[analysis]\nq = [1, 2]'
    )
    command("sweep", study, "-o", tmp_path / "a.zarr")
    page = report()
    assert (page.tags.count("img"), "20 of 20" in page.text) == (8, True)


def test_a_result_saved_from_python_without_a_fit(report, tmp_path):
    mx.save(mx.mfdfa(correlated(1, 2000)[0], q=[1, 2]), tmp_path / "a.zarr")
    page = report()
    assert (page.tags.count("img"), "F: scales for 1 <= q <= 2" in page.text) == (2, True)
