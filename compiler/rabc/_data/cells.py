"""Every cell of a CSV, TSV or xlsx file, however it was saved."""

import csv
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from rabc._data.grid import FILE_BYTES, HEADER_ROWS, Grid, Row, check_size, found, trimmed
from rabc._errors import RabcError
from rabc._syntax.decoding import decode, plain_lines

# In order of preference: commas and spaces also occur inside numbers and dates.
_DELIMITERS = "\t;|, "
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp950", "cp949", "euc_jp", "cp1253"),
    *("cp1254", "cp1255", "cp1256", "cp1257", "cp874", "koi8_r", "cp866", "cp850", "mac_roman"),
    *("iso8859_2", "iso8859_5", "cp437"),
)
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff")


def read_cells(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    wanted: Sequence[str] = (),
) -> Grid:
    """`wanted` are headings to expect: they help to settle the sheet, code page and delimiter."""
    name, data = str(path), _contents(path)
    if data.startswith(b"PK\x03\x04"):
        from rabc._data.workbook import read_workbook

        return read_workbook(data, name, sheet, wanted)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise RabcError(
            f"{name} is an old Excel file (.xls) or has a password; save it as plain .xlsx or CSV"
        )
    if sheet is not None:
        raise RabcError(f"{name} is text and has no sheets; leave out --sheet")
    text, notes = _decoded(data, name, encoding, wanted)
    if re.match(r"\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*\")", text, re.IGNORECASE):
        raise RabcError(f"{name} is HTML, XML or JSON, not a table; save it as CSV or .xlsx")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text, wanted)
    rows, cells = [], 0
    for row in _rows(text, delimiter, name):
        rows.append(row)
        cells += len(row.cells)
        check_size(name, len(rows), cells)
    if not rows:
        raise RabcError(f"{name} is empty")
    return Grid(name, tuple(rows), delimiter, notes)


def _contents(path: str | os.PathLike[str]) -> bytes:
    if os.path.isdir(path):
        raise RabcError(f"{path} is a folder, not a file")
    try:
        with open(path, "rb") as file:
            data = file.read(FILE_BYTES + 1)
    except FileNotFoundError:
        raise RabcError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise RabcError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > FILE_BYTES:
        raise RabcError(f"{path} is too large: the limit is {FILE_BYTES:,} bytes")
    return data


def _decoded(
    data: bytes, name: str, encoding: str | None, wanted: Sequence[str]
) -> tuple[str, tuple[str, ...]]:
    if encoding is not None:
        try:
            return plain_lines(data.decode(encoding)), ()
        except UnicodeDecodeError as error:
            row = len((data[: error.start] + b".").splitlines())
            raise RabcError(
                f"{name}, row {row}: this is not {encoding}; check --encoding"
            ) from None
        except (LookupError, ValueError):
            raise RabcError(
                f"--encoding {encoding} is not known; try utf-8, cp1252, cp1251 or shift-jis"
            ) from None
    if b"\0" in data or data.startswith((*_WIDE_MARKS, b"%PDF", b"{\\rtf", b"\x1f\x8b")):
        return decode(data, name), ()
    try:
        return plain_lines(data.decode()), ()
    except UnicodeDecodeError:
        data = data.removeprefix(b"\xef\xbb\xbf")
    # Digits and delimiters are the same in all of these, so the headings can decide.
    texts = {}
    for page in _CODE_PAGES:
        try:
            texts[page] = plain_lines(data.decode(page))
        except UnicodeDecodeError:
            continue
    texts["utf-8"] = plain_lines(data.decode(errors="replace"))

    def merit(page: str) -> tuple[int, int]:
        head = texts[page][:20_000]
        rows = _sample(head, _delimiter(head, wanted))
        # Where the headings are ASCII, East Asian dates may still tell.
        return found(rows, wanted), len(re.findall(r"\d[年月년월]", head))

    page = max(texts, key=merit)
    return texts[page], (f"The file is not valid UTF-8, and was read as {page} (--encoding).",)


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    lines = io.StringIO(text)
    # Lenient about spaces after a closing quote; the sentinel finds a quote that never closes.
    reader = csv.reader(itertools.chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=True)
    last = text.count("\n") + (not text.endswith("\n"))
    number = 1
    try:
        for cells in reader:
            if cells and reader.line_num > last:
                raise csv.Error
            if any(cell.count("\n") and _holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error
            if any(row := tuple(map(trimmed, cells))):
                yield Row(number, row)
            number = reader.line_num + 1
    except csv.Error:
        raise RabcError(
            f'{name}, row {number}: a quotation mark (") is not closed, or a cell is far too long'
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Two stray quotes, such as ditto marks, would swallow the rows between them."""
    return delimiter != " " and any(
        line[:1].isdigit() and line.count(delimiter) >= max(width - 1, 1)
        for line in cell.split("\n")[1:]
    )


def _sample(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(itertools.islice(_rows(text, delimiter, ""), HEADER_ROWS))
    except RabcError:
        return rows
    return rows


def _delimiter(text: str, wanted: Sequence[str]) -> str:
    def merit(delimiter: str) -> tuple[int, bool, float]:
        rows = _sample(text[:200_000], delimiter)
        numeric = [row for row in rows if re.search(r"\d", "".join(map(str, row.cells)))]
        widths = Counter(len(row.cells) for row in numeric if len(row.cells) > 1)
        share = max(widths.values(), default=0) / max(len(numeric), 1)
        if delimiter == " ":
            return found(rows, wanted), False, share / 2
        return found(rows, wanted), share > 0, min(share, 0.6)

    return max(_DELIMITERS, key=merit)
