"""The commands and their flags. Each imports what it needs when it runs, so that help is quick."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def _reading(text: str, *names: str, **settings: Any) -> Any:
    return _option("Reading the files", text, *names, **settings)


def _analysis(text: str, *names: str) -> Any:
    return _option("Analysis", text, *names)


Text = str | None
Store = Annotated[str, typer.Argument(help="A store that sweep or analyze wrote.")]
Workers = Annotated[
    int | None, _option("Running", "Start this many worker processes here.", min=1, max=1024)
]
Scheduler = Annotated[Text, _option("Running", "Join the Dask scheduler at this address.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
_VARIABLES = "Variables, separated by commas; also rho, moment, and exponents for the whole fit."


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback(epilog="Example: mfcca-xr analyze dow.csv dax.csv -o pair.zarr")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multifractal cross-correlation analysis: how series move together, by scale and size."""


@app.command(epilog="Example: mfcca-xr sweep study.toml -o study.zarr --workers 4")
def sweep(
    study: Annotated[
        Path | None, typer.Argument(help="A TOML study; by default the paper's Δm12 study.")
    ] = None,
    output: Annotated[
        Text, typer.Option("--output", "-o", help="The store; by default named after the study.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a parameter study. If it was stopped, the same command resumes it."""
    from ..study.files import DEFAULT_STUDY, load_study
    from . import jobs

    study = study or DEFAULT_STUDY
    jobs.run(load_study(study), output or f"{study.stem}.zarr", workers, scheduler, overwrite)


@app.command(epilog="Example: mfcca-xr analyze dow.csv dax.csv --lags=-1,0,1 -o pair.zarr")
def analyze(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(help="Tables of prices, or of any series.")],
    output: Annotated[str, typer.Option("--output", "-o", help="The store to write.")],
    column: Annotated[
        Text, _reading("Column, or several with commas; by default the (adjusted) close.")
    ] = None,
    transform: Annotated[
        str, _reading("log-returns, abs-log-returns, diff or none.")
    ] = "log-returns",
    trades: Annotated[
        bool, _reading("Rows are trades: pair price increments with waiting times.", "--trades")
    ] = False,
    keep_overnight: Annotated[
        bool, _reading("With --trades, keep the steps between days.", "--keep-overnight")
    ] = False,
    start: Annotated[Text, _reading("First date to keep, as 2024-01-31.")] = None,
    end: Annotated[Text, _reading("Last date to keep.")] = None,
    calendar: Annotated[str, _reading("Dates to keep: majority, common or union.")] = "majority",
    max_gap: Annotated[
        int | None, _reading("Rows to carry a price over: 5, or 0 with --transform none.")
    ] = None,
    time_column: Annotated[Text, _reading("Column that holds the times.")] = None,
    ticker_column: Annotated[Text, _reading("Column that names each row's instrument.")] = None,
    date_order: Annotated[Text, _reading("dmy, mdy or ymd, for dates such as 01/02/03.")] = None,
    decimal: Annotated[Text, _reading("Decimal mark, for numbers such as 1,234.")] = None,
    encoding: Annotated[Text, _reading("Encoding of text that is not UTF-8.")] = None,
    sheet: Annotated[Text, _reading("Sheet to read from a workbook.")] = None,
    lags: Annotated[str, _analysis("As -1,0,1 or -5:5; x leads if positive.")] = "0",
    q: Annotated[str, _analysis("As first:last:step, or 1,2,4.")] = "-4:4:0.2",
    scales: Annotated[Text, _analysis("As 16,32,64, or least:greatest:count.")] = None,
    fit_range: Annotated[Text, _analysis("As 30:3000; by default found for each pair.")] = None,
    order: Annotated[int, _analysis("Of the trend removed from each box.")] = 2,
    method: Annotated[str, _analysis("signed, modulus or modulus-pointwise.")] = "signed",
    boxes: Annotated[str, _analysis("forward, or both for boxes from both ends.")] = "forward",
    variables: Annotated[Text, _analysis(f"Store only these. {_VARIABLES}")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse all pairs of the series in some files. If it was stopped, it resumes."""
    from dataclasses import fields

    from ..study.inputs import InputOptions
    from ..study.panels import analyse_panel, read_files
    from ..study.settings import Settings
    from . import jobs

    def flags_of(kind: Any) -> Any:
        return kind(**{field.name: context.params[field.name] for field in fields(kind)})

    settings = flags_of(Settings)
    settings.keywords()  # a mistyped flag need not wait for a large file to be read
    result = analyse_panel(read_files(files, flags_of(InputOptions)), settings)
    jobs.run(result, output, workers, scheduler, overwrite)


@app.command(epilog="Example: mfcca-xr show pair.zarr")
def show(store: Store) -> None:
    """Print what scales and what does not, or how far an unfinished job got."""
    from . import jobs

    jobs.show(store)


@app.command(epilog="Example: mfcca-xr export pair.zarr -o exponents.csv")
def export(
    store: Store,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv or .parquet file.")],
    variables: Annotated[Text, typer.Option(help=_VARIABLES)] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the exponents, or chosen variables, as a tidy table."""
    from ..analysis.contents import with_fit
    from ..core.progress import say
    from ..report.export import export_table
    from ..report.summary import FITTED_NOW
    from ..store.saving import open_result
    from ..study.settings import chosen

    stored = open_result(store)
    if (result := with_fit(stored)) is not stored:
        say(FITTED_NOW)
    default = "exponents" if "is_scaling" in result else None
    rows = export_table(chosen(result, variables or default), output, overwrite)
    say(f"Wrote {rows:,} rows to {output}.")


@app.command(epilog="Example: mfcca-xr report pair.zarr -o pair.html")
def report(
    store: Store,
    output: Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")],
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML page with the figures, the verdicts and the parameters."""
    from ..core.progress import say
    from ..report.export import new_file
    from ..report.page import report_page
    from ..store.saving import open_result

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is an HTML page; end the name {output} in .html.")
    result = open_result(store)
    with new_file(output, overwrite) as scratch:
        scratch.write_text(report_page(result, title=Path(store).name), encoding="utf-8")
    say(f"Wrote {output}.")


def main() -> None:
    """Run a command. A user's mistake gets one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no error
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mfcca-xr")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
