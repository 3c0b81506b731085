"""Delimited text: work out its form from the first lines, then let pandas read it in one pass."""

import csv
import io
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from .cells import decimal_mark, kind
from .header import split_header
from .iso_stamps import parse_stamps, stamp_template
from .options import ReadOptions, counted
from .table import SAMPLE_ROWS, Header, Table
from .unpacking import read_bytes, to_utf8, unpack
from .vocabulary import MISSING, tidy

_SPACES = " "
_ONE_COLUMN = "\x1f"  # a separator that no line contains
_SAMPLE_BYTES = 2**17
_FEWEST_SAMPLE_ROWS = 40
# '#N/A' and '#DIV/0!' are cells, and '#,Date' and '%,Date' are headers.
_COMMENT = rb'(?:#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|```|"# )(?![,;|])[^\n]*'
_MISSING_SPELLINGS = {form for word in MISSING for form in (word, word.upper(), word.title())}
_MISSING_SPELLINGS |= {"NaN"}


def open_delimited(path: Path, options: ReadOptions) -> Table:
    stored = read_bytes(path)
    data, notes = to_utf8(unpack(stored), options.encoding)
    if re.search(rb"\r[^\n]", data[:_SAMPLE_BYTES]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    if re.match(rb"\s*(?:<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", data, re.IGNORECASE):
        raise InputError("it holds HTML, XML or JSON, not a table; download it again as CSV")
    commented = _sample_lines(data)
    data = _blank_comments(data)
    lines = _sample_lines(data)
    separator = _find_separator(lines)

    records = list(_records(lines, separator))
    header, start, sample = split_header(
        [cells for _, cells in records], lambda i: f"line {records[i][0] + 1}", separator
    )
    first_line = records[start][0]
    if not header.names and 0 < first_line <= len(commented):
        names = _commented_names(commented[first_line - 1], separator, len(sample))
        header = Header(names=names, notes=header.notes)
    header.notes.extend(notes)
    offset = sum(map(len, islice(io.BytesIO(data), first_line)))
    # pandas can read a path, but not a buffer, on several cores. Quotes can upset its count of
    # the lines to skip.
    as_stored = data is stored and path.is_file() and b'"' not in data[:offset]
    source = path if as_stored else None
    body = _Body(data, source, offset, first_line, separator, sample, options.decimal)
    return Table(
        header=header, sample=sample, load=body.load, locate=body.locate, separator=separator
    )


def _blank_comments(data: bytes) -> bytes:
    """Comments become empty lines, so that the other lines keep their numbers."""
    if first := re.match(rb'"?sep=.[^\n]*|[ ]*' + _COMMENT, data):
        data = data[first.end() :]
    if any(mark in data for mark in (b"#", b"%", b"`")) or b"\n//" in data[:_SAMPLE_BYTES]:
        return re.sub(rb"\n[ ]*" + _COMMENT, b"\n", data)
    return data


def _sample_lines(data: bytes) -> list[str]:
    stream = io.BytesIO(data)
    lines: list[str] = []
    filled = 0
    for line in stream:
        lines.append(line.decode())
        filled += not line.isspace()
        if filled >= (_FEWEST_SAMPLE_ROWS if stream.tell() > _SAMPLE_BYTES else SAMPLE_ROWS):
            break
    return lines


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that pandas will see, each with the position of its first line."""
    if separator == _SPACES:
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    blank = " \r\n" if separator == "\t" else " \t\r\n"
    lines = (line if line.strip(blank) else "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    position = 0
    try:
        for cells in reader:
            if cells:
                yield position, cells
            position = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {position + 1} is not a row of a table ({error})") from error


def _find_separator(lines: list[str]) -> str:
    lines = [line.strip() for line in lines if not line.isspace()]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    body = with_digits[len(with_digits) // 2 :]

    def splits(separator: str) -> bool:
        unquoted = (re.sub(r'"[^"]*"', "", line) for line in body)
        return 2 * sum(separator in line for line in unquoted) > len(body)

    if all(kind(line) == "number" for line in body):
        return _separator_among_digits(lines, body)
    for separator in "\t;|":
        if splits(separator):
            return separator
    # In '1,5 2,5' the commas are decimal marks; in '1, 2' and '09:30,5' they separate.
    words = [word for line in body for word in line.split(" ") if "," in word]
    commas_in_numbers = all(kind(word) == "number" and word[-1] != "," for word in words)
    if splits(",") and not (splits(_SPACES) and commas_in_numbers):
        return ","
    if splits(_SPACES):
        return _SPACES
    # Most rows stop after their first cell, so the rest must tell.
    return next((mark for mark in "\t;|," if mark in lines[0].strip('"')), _ONE_COLUMN)


def _separator_among_digits(lines: list[str], body: list[str]) -> str:
    """'12,5' and '1 234' are one number or two, and only the header can tell."""
    titles = [line for line in lines if kind(line) == "text"]
    for mark in ", ":
        holding = [line for line in body if re.search(rf"\d{mark}\d", line)]
        if titles and holding and mark in titles[-1]:
            return mark
        if not titles and len(holding) == len(body) > 0:
            if mark == _SPACES:
                return mark
            raise InputError(
                f"a line such as {body[0]!r} could be one number or two; "
                "add a first line that names each column"
            )
    return _ONE_COLUMN


def _commented_names(line: str, separator: str, width: int) -> list[str]:
    """numpy.savetxt writes the column names as a comment."""
    names = [tidy(name) for _, row in _records([line.lstrip("#% ")], separator) for name in row]
    is_header = line.startswith(("#", "%")) and len(names) == width
    return names if is_header and all(kind(name) == "text" for name in names) else []


@dataclass(frozen=True)
class _Body:
    """The text from the first data row on."""

    data: bytes
    path: Path | None  # set if the file holds exactly `data`
    offset: int
    first_line: int
    separator: str
    sample: list[list[str]]
    decimal: str | None

    def load(self, labels: list[int], numbers: list[int]) -> pd.DataFrame:
        decimal = (
            self.decimal
            or decimal_mark(chain.from_iterable(self.sample[i] for i in numbers))
            or decimal_mark(chain.from_iterable(self.sample))
            or ("." if self.separator in (",", _SPACES) else None)
        )
        # pandas drops thousands marks wherever they stand, so that 1.5 would become 15. It is
        # given plain numbers only; the other columns are left as text for the strict parser.
        if decimal is None or decimal == self.separator:
            typed, decimal = [], "."
        else:
            typed = [i for i in numbers if _are_plain_numbers(self.sample[i], decimal)]
        templates = {i: template for i in labels if (template := stamp_template(self.sample[i]))}
        dtypes: dict[int, Any] = {i: str for i in labels + numbers if i not in typed}
        dtypes.update({i: f"S{len(template)}" for i, template in templates.items()})
        frame = self._read(dtypes, typed, decimal)

        # Where the sample promised too much, the column is read again as text.
        irregular = [i for i in typed if frame[i].dtype.kind not in "iuf"]
        for i, template in templates.items():
            if (stamps := parse_stamps(frame[i].to_numpy(), template)) is None:
                irregular.append(i)
            else:
                frame[i] = stamps
        if irregular:
            frame[irregular] = self._read(dict.fromkeys(irregular, str), [], decimal)
        return frame

    def locate(self, row: int) -> str:
        position, _ = next(islice(self._rows(), row, None), (row, None))
        return f"line {self.first_line + position + 1}"

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.data)
        stream.seek(self.offset)
        return stream

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        return _records(map(bytes.decode, self._stream()), self.separator)

    def _read(self, text: dict[int, Any], numbers: list[int], decimal: str) -> pd.DataFrame:
        width = len(self.sample)
        # With `usecols` pandas accepts rows that have too many cells, and so shifted values. We
        # read one byte of each unwanted column instead, and of one more that must stay empty.
        trailing = max(len(cells) for _, cells in islice(self._rows(), _FEWEST_SAMPLE_ROWS))
        columns = range(max(width, trailing) + 1)
        dtypes: dict[Hashable, Any] = dict.fromkeys(set(columns) - set(numbers), "S1")
        dtypes.update(text.items())
        # Between spaces an empty cell can only come from a short row, so it has to be seen.
        missing = _MISSING_SPELLINGS - {""} if self.separator == _SPACES else _MISSING_SPELLINGS
        na_values: dict[Any, list[str]] = {i: list(missing) for i in numbers}
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    self.path or self._stream(),
                    skiprows=self.first_line if self.path else 0,
                    compression=None,
                    sep=r"\s+" if self.separator == _SPACES else self.separator,
                    header=None,
                    names=list(columns),
                    index_col=False,
                    dtype=dtypes,
                    decimal=decimal,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=na_values,
                )
        except pd.errors.ParserError as error:
            self._require_even_rows()
            raise InputError(
                f"its rows cannot be split into cells ({str(error).strip()}); look for a quote "
                "that is never closed, or for stray separators"
            ) from error
        too_long = any((frame[i].to_numpy() != b"").any() for i in columns[width:])
        if too_long or (self.separator == _SPACES and _has_empty(frame[width - 1])):
            self._require_even_rows()
        return frame[[*text, *numbers]]

    def _require_even_rows(self) -> None:
        width = len(self.sample)
        for position, cells in self._rows():
            too_short = self.separator == _SPACES and len(cells) < width
            if too_short or any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"line {self.first_line + position + 1} has {counted(len(cells), 'cell')}, "
                    f"but the table has {counted(width, 'column')}; write NaN for a missing "
                    "value, and put quotes around a cell that contains the separator"
                )


def _are_plain_numbers(cells: list[str], decimal: str) -> bool:
    plain = re.compile(rf"[-+\deE{decimal}]*")
    return all(plain.fullmatch(cell) or cell in _MISSING_SPELLINGS for cell in cells)


def _has_empty(cells: pd.Series) -> bool:
    if cells.dtype.kind == "S":
        return bool((cells.to_numpy() == b"").any())
    return cells.dtype.kind not in "iuf" and bool(cells.isin(["", b""]).any())
