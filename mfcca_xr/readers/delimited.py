"""Delimited text: work out its form from the first lines."""

import re
from functools import cache
from pathlib import Path
from statistics import mode

from ..errors import InputError
from .body import Body
from .cells import kind
from .header import split_header
from .lines import (
    ONE_COLUMN,
    SPACES,
    blank_comments,
    blank_true_comments,
    empty_lines,
    has_lone_returns,
    line_offset,
    plain_head,
    records,
    sample_lines,
)
from .options import ReadOptions, require_size
from .table import Header, Table
from .unpacking import to_utf8, unpack
from .vocabulary import tidy


def open_delimited(path: Path, options: ReadOptions) -> Table:
    require_size(path.stat().st_size)
    # Holding a large file costs half as much as parsing it, so pandas alone reads a plain one.
    head = plain_head(path)
    stored = head or path.read_bytes()
    data, notes = to_utf8(unpack(stored), options.encoding)
    if has_lone_returns(data):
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
    body = Body(
        text=cache(path.read_bytes) if head else lambda: data,
        path=path if as_stored else None,
        offset=offset,
        first_line=first_line,
        separator=separator,
        sample=sample,
        most_cells=max(len(cells) for _, cells in rows[start:]),
        is_bare=b'"' not in data and f"{separator} " not in "".join(lines[first_line:]),
        decimal=options.decimal,
        notes=header.notes,
    )
    return Table(
        header=header,
        sample=sample,
        load=body.load,
        locate=body.locate,
        separator=separator,
        empty_lines=lambda: empty_lines(body.text() if head else written, first_line),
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
