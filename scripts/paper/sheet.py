"""Where the figures and the table of claims go."""

import contextlib

from matplotlib.figure import Figure


class Sheet:
    def __init__(self, folder, dpi):
        self.folder, self.dpi = folder, dpi
        folder.mkdir(parents=True, exist_ok=True)
        print("| Fig. | what | paper | ours |\n| --- | --- | --- | --- |")

    @contextlib.contextmanager
    def figure(self, number, rows=1, columns=1, height=3.6):
        """Yields a grid of axes, and saves it."""
        figure = Figure((5.0 * columns, height * rows), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False)
        figure.savefig(self.folder / f"fig{number:02}.png", dpi=self.dpi)

    def claim(self, number, what, paper, ours):
        print(f"| {number} | {what} | {paper} | {ours} |", flush=True)


def listed(values, digits=3):
    return ", ".join(f"{float(value):.{digits}f}" for value in values)


def spread_over_q(exponent):
    return exponent.max("q") - exponent.min("q")
