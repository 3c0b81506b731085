"""Redraw Figs. 1 to 16 of Oświęcimka et al., Phys. Rev. E 89, 023305, through the public interface.

Prints the paper's numbers beside ours. Figs. 1 to 11 need no data.
"""

import argparse
from pathlib import Path

from paper import markets, models
from paper.sheet import Sheet

import mfcca_xr as mx


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("figures"), help="a folder")
    parser.add_argument("--quick", action="store_true", help="small models and coarse pictures")
    parser.add_argument("--trades", nargs="+", metavar="FILE", help="one stock's trades in each")
    parser.add_argument("--minutes", nargs="+", metavar="FILE", help="one-minute prices")
    parser.add_argument("--indices", nargs=2, metavar=("DJIA", "DAX"), help="daily closes")
    arguments = parser.parse_args()

    sheet = Sheet(arguments.output, dpi=50 if arguments.quick else 150)
    models.draw_all(sheet, arguments.quick)
    skipped = []
    for figures, flag, files, draw, what in [
        ("Figs. 12 to 14", "--trades", arguments.trades, markets.trades, "files of trades"),
        ("Fig. 15", "--minutes", arguments.minutes, markets.minutes, "prices of 2 or 3 stocks"),
        ("Fig. 16", "--indices", arguments.indices, markets.indices, "files of the DJIA and DAX"),
    ]:
        if not files:
            skipped.append(f"Skipped {figures}: supply {flag} with {what}.")
            continue
        try:
            draw(sheet, files)
        except mx.InputError as error:
            parser.exit(2, f"Error: {error}\n")
    print("", *skipped, f"The figures are in {arguments.output}.", sep="\n")


if __name__ == "__main__":
    main()
