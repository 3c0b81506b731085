"""Delimited text: work out its form from the first lines, then let pandas read it in one pass."""

import io
import re
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from statistics import mode
from typing import Any

import pandas as pd

from ...errors import InputError
from .cells import decimal_mark, kind
from .header import split_header
from .iso_stamps import parse_stamps, stamp_template
from .lines import (
    FEWEST_SAMPLE_ROWS,
    ONE_COLUMN,
    SAMPLE_BYTES,
    SPACES,
    blank_comments,
    blank_true_comments,
    empty_lines,
    line_offset,
    records,
    sample_lines,
    short_row_notes,
)
from .options import ReadOptions, counted
from .table import Header, Table
from .unpacking import read_bytes, to_utf8, unpack
from .vocabulary import MISSING, tidy

_MISSING_SPELLINGS = {form for word in MISSING for form in (word, word.upper(), word.title())}
_MISSING_SPELLINGS |= {"NaN"}


def open_delimited(path: Path, options: ReadOptions) -> Table:
    stored = read_bytes(path)
    data, notes = to_utf8(unpack(stored), options.encoding)
    if re.search(rb"\r[^\n]", data[:SAMPLE_BYTES]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    if re.match(rb"\s*(?:<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", data, re.IGNORECASE):
        raise InputError("it holds HTML, XML or JSON, not a table; download it again as CSV")
    written, commented = data, sample_lines(data)
    data = blank_comments(data)
    lines = sample_lines(data)
    # Every row may begin like a comment, which leaves only the header.
    telling = lines if any(re.search(r"\d", line) for line in lines) else commented
    separator = _find_separator(telling)
    if data is not written:
        widths = [len(cells) for _, cells in records(telling, separator)]
        data, skipped = blank_true_comments(written, separator, mode(widths[::-1] or [0]))
        lines = sample_lines(data)
        notes += skipped

    rows = list(records(lines, separator))
    header, start, sample = split_header(
        [cells for _, cells in rows], lambda i: f"line {rows[i][0] + 1}", separator
    )
    first_line = rows[start][0]
    if not header.names and 0 < first_line <= len(commented):
        names = _commented_names(commented[first_line - 1], separator, len(sample))
        header = Header(names=names, notes=header.notes)
    header.notes.extend(notes)
    offset = line_offset(data, first_line)
    # pandas can read a path, but not a buffer, on several cores. Quotes can upset its count of
    # the lines to skip.
    as_stored = data is stored and path.is_file() and b'"' not in data[:offset]
    source = path if as_stored else None
    body = _Body(data, source, offset, first_line, separator, sample, options.decimal, header.notes)
    return Table(
        header=header,
        sample=sample,
        load=body.load,
        locate=body.locate,
        separator=separator,
        empty_lines=lambda: empty_lines(written, first_line),
    )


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
    commas_in_names = re.search(r"[^\W\d],[^\W\d]", lines[0])
    if splits(",") and (commas_in_names or not (splits(SPACES) and commas_in_numbers)):
        return ","
    if splits(SPACES):
        return SPACES
    # Most rows stop after their first cell, so the rest must tell.
    return next((mark for mark in "\t;|," if mark in lines[0].strip('"')), ONE_COLUMN)


def _separator_among_digits(lines: list[str], body: list[str]) -> str:
    """'12,5' and '1 234' are one number or two, and only the header can tell."""
    titles = [line for line in lines if kind(line) == "text"]
    for mark in ", ":
        holding = [line for line in body if re.search(rf"\d{mark}\d", line)]
        if titles and holding and mark in titles[-1]:
            return mark
        if not titles and len(holding) == len(body) > 0:
            if mark == SPACES:
                return mark
            raise InputError(
                f"a line such as {body[0]!r} could be one number or two; "
                "add a first line that names each column"
            )
    return ONE_COLUMN


def _commented_names(line: str, separator: str, width: int) -> list[str]:
    """numpy.savetxt writes the column names as a comment."""
    names = [tidy(name) for _, row in records([line.lstrip("#% ")], separator) for name in row]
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
    notes: list[str]

    def load(self, labels: list[int], numbers: list[int]) -> pd.DataFrame:
        proven = (
            self.decimal
            or decimal_mark(chain.from_iterable(self.sample[i] for i in numbers))
            or decimal_mark(chain.from_iterable(self.sample))
        )
        decimal = proven or ("." if self.separator in (",", SPACES) else None)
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
        if not proven:
            irregular += [i for i in typed if _may_hold_thousands(frame[i])]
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
        return records(map(bytes.decode, self._stream()), self.separator)

    def _read(self, text: dict[int, Any], numbers: list[int], decimal: str) -> pd.DataFrame:
        width = len(self.sample)
        # With `usecols` pandas accepts rows that have too many cells, and so shifted values. We
        # read one byte of each unwanted column instead, and of one more that must stay empty.
        trailing = max(len(cells) for _, cells in islice(self._rows(), FEWEST_SAMPLE_ROWS))
        columns = range(max(width, trailing) + 1)
        dtypes: dict[Hashable, Any] = dict.fromkeys(set(columns) - set(numbers), "S1")
        dtypes.update(text.items())
        # Between spaces an empty cell can only come from a short row, so it has to be seen.
        missing = _MISSING_SPELLINGS - {""} if self.separator == SPACES else _MISSING_SPELLINGS
        na_values: dict[Any, list[str]] = {i: list(missing) for i in numbers}
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    self.path or self._stream(),
                    skiprows=self.first_line if self.path else 0,
                    compression=None,
                    sep=r"\s+" if self.separator == SPACES else self.separator,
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
        if too_long or (self.separator == SPACES and _has_empty(frame[width - 1])):
            self._require_even_rows()
        # Only a file with gaps in its last column can have short rows.
        last = frame[width - 1]
        if width > 2 and self.separator != SPACES and (last.hasnans or _has_empty(last)):
            found = short_row_notes(self.data, self.first_line, self.separator, width)
            self.notes.extend(note for note in found if note not in self.notes)
        return frame[[*text, *numbers]]

    def _require_even_rows(self) -> None:
        width = len(self.sample)
        for position, cells in self._rows():
            too_short = self.separator == SPACES and len(cells) < width
            if too_short or any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"line {self.first_line + position + 1} has {counted(len(cells), 'cell')}, "
                    f"but the table has {counted(width, 'column')}; write NaN for a missing "
                    "value, and put quotes around a cell that contains the separator"
                )


def _are_plain_numbers(cells: list[str], decimal: str) -> bool:
    plain = re.compile(rf"[-+\deE{decimal}]*")
    return all(plain.fullmatch(cell) or cell in _MISSING_SPELLINGS for cell in cells)


def _may_hold_thousands(cells: pd.Series) -> bool:
    """Whether 1.002 stands beside 998, so that the strict parser has to see how it is written."""
    if cells.dtype.kind != "f":
        return False
    sizes = cells.abs()
    hundreds = sizes[sizes.between(100, 999)]
    return bool(sizes.between(1, 100, inclusive="left").any() and (hundreds % 1 == 0).any())


def _has_empty(cells: pd.Series) -> bool:
    if cells.dtype.kind == "S":
        return bool((cells.to_numpy() == b"").any())
    return cells.dtype.kind not in "iuf" and bool(cells.isin(["", b""]).any())
