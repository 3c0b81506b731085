"""Draw the pictures of the README and the tutorial, and shrink some of paper_figures.py's."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import mfcca_xr as mx

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"


def shrink(source, target):
    with Image.open(source) as image:
        image.thumbnail((1300, 1300))
        image.convert("RGB").quantize(256).save(target, optimize=True)


def tutorial():
    """Run the tutorial's own code, and keep the figures that it saves."""
    text = (PICTURES.parent / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
        subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
        for picture in Path(folder).glob("*.png"):
            shrink(picture, PICTURES / f"tutorial-{picture.name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="the folder that paper_figures.py wrote")
    folder = parser.parse_args().figures
    for name in ("fig02.png", "fig03.png", "fig09.png"):
        shrink(folder / name, PICTURES / name)

    tutorial()

    # The README's example.
    x = mx.synthetic.msm(1.4, n=20_000, sign="gaussian", realizations=1)[0].rename("x")
    y = (x + np.random.default_rng(0).standard_normal(20_000)).rename("y")
    result = mx.mfcca(x, y, jackknife=8)
    pair = xr.merge([result, mx.fit(result)]).compute()
    figure = Figure((10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    mx.plot.fluctuations(pair, ax=left).set_title("")
    mx.plot.exponents(pair, ax=right).set_title("")
    figure.savefig(PICTURES / "pair.png", dpi=130)
    shrink(PICTURES / "pair.png", PICTURES / "pair.png")


if __name__ == "__main__":
    main()
