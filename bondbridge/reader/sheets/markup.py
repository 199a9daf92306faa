"""What a workbook's XML says that calamine does not pass on.

Calamine gives an empty cell for an error such as #N/A, and for a formula that was never calculated, which
would silently become a field's default. It gives 0.05 for a cell that shows 5%, which under the header
"Coupon (%)" would be divided by 100 twice. It gives 123 for an identifier that shows as 00123. And it fills
the whole rectangle around a sheet's cells, so one stray cell far away would exhaust the memory.
"""

import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from xml.parsers import expat

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.archive import MAX_UNPACKED, too_large
from bondbridge.reader.sheets.sheet import UNCALCULATED

WORKBOOK = "xl/workbook.xml"
_MOST_CELLS = 4_000_000
"""In the rectangle from A1 to a sheet's last cell: 20,000 rows of 200 columns."""
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_PADDING = re.compile(r"[_*].")
_ZEROS = re.compile("0{2,30}")
_ADDRESS = re.compile(r"([A-Z]{1,3})([0-9]{1,9})")


class Place(NamedTuple):
    """Both count from 0."""

    row: int
    column: int


@dataclass
class Marks:
    """The cells of one sheet that are not what calamine makes of them."""

    errors: dict[Place, str] = field(default_factory=dict)
    percents: dict[Place, int] = field(default_factory=dict)
    """Numbers that are shown with a percent sign, and the power of ten by which they are shown larger."""
    digits: dict[Place, int] = field(default_factory=dict)
    """Numbers that are shown with leading zeros, and the count of digits that those make up."""


class _Element(NamedTuple):
    parent: str
    tag: str
    attributes: dict[str, str]


class Markup:
    """The parts of one workbook. Its methods raise `expat.ExpatError` or `LookupError` if it is damaged."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        self._parts = {path.replace("\\", "/").casefold(): part for path, part in parts.items()}

    def marks(self, sheet: str) -> Marks:
        """Raises `FileError` if the sheet is too large to load."""
        scan = _Scan(sheet, self._percent_styles, self._digit_styles, self._string_sizes)
        parser = _parser()
        parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
        parser.CharacterDataHandler = scan.text.append
        parser.Parse(self._parts[self._paths[sheet]], True)
        return scan.marks

    @cached_property
    def _paths(self) -> dict[str, str]:
        links = (link.attributes for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship"))
        targets = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"])) for link in links}
        sheets = (sheet.attributes for sheet in self._elements(WORKBOOK, "sheet"))
        return {sheet["name"]: targets[sheet["id"]].lstrip("/").casefold() for sheet in sheets}

    @cached_property
    def _formats(self) -> list[str]:
        """The number format of each style."""
        elements = list(self._elements("xl/styles.xml", "numFmt", "xf"))
        codes = _BUILT_IN_FORMATS | {
            each.attributes["numFmtId"]: each.attributes["formatCode"]
            for each in elements
            if each.parent == "numFmts"
        }
        return [
            codes.get(each.attributes.get("numFmtId", ""), "")
            for each in elements
            if each.parent == "cellXfs"
        ]

    @cached_property
    def _digit_styles(self) -> dict[str, int]:
        return {str(index): len(code) for index, code in enumerate(self._formats) if _ZEROS.fullmatch(code)}

    @cached_property
    def _percent_styles(self) -> dict[str, int]:
        # A percent sign in quotes is only a label, and does not multiply the number by 100.
        return {
            str(index): 2 if "%" in _LITERALS.sub("", code) else 0
            for index, code in enumerate(self._formats)
            if "%" in _PADDING.sub("", code)
        }

    @cached_property
    def _string_sizes(self) -> list[int]:
        """A text is stored once and copied into each cell that has it, so it too can unpack to a lot."""
        texts = re.split(rb"<(?:\w+:)?si[\s/>]", self._parts.get("xl/sharedstrings.xml", b""))
        return [len(text) for text in texts[1:]]

    def _elements(self, path: str, *tags: str) -> Iterator[_Element]:
        found, open_tags = [], [""]

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) in tags:
                local = {_local(name): value for name, value in attributes.items()}
                found.append(_Element(open_tags[-1], _local(tag), local))
            open_tags.append(_local(tag))

        parser = _parser()
        parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
        parser.Parse(self._parts.get(path, b"<absent/>"), True)
        return iter(found)


class _Scan:
    """One pass over a sheet's cells. A row or a cell with no address follows the one before it."""

    def __init__(
        self,
        sheet: str,
        percent_styles: dict[str, int],
        digit_styles: dict[str, int],
        string_sizes: list[int],
    ) -> None:
        self.marks = Marks()
        self.text: list[str] = []
        self._sheet, self._percent_styles, self._string_sizes = sheet, percent_styles, string_sizes
        self._digit_styles = digit_styles
        self._row = self._column = -1
        self._height = self._width = self._text_size = 0
        self._cell: dict[str, str] = {}
        self._contents: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        match _local(tag):
            case "c":
                self._cell, self._contents = attributes, {}
                self._column += 1
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1

    def end(self, tag: str) -> None:
        match name := _local(tag):
            case "v" | "f" | "is":
                self._contents[name] = "".join(self.text)
            case "c":
                if "r" in self._cell:
                    self._row, self._column = _place(self._cell["r"])
                if self._contents:
                    self._mark(Place(self._row, self._column))

    def _mark(self, place: Place) -> None:
        self._height, self._width = max(self._height, place.row + 1), max(self._width, place.column + 1)
        if self._height * self._width > _MOST_CELLS:
            raise FileError(
                "",
                f"Sheet {self._sheet} has cells as far as row {self._height:,} and column {self._width:,}, "
                f"and the limit is {_MOST_CELLS:,} cells. Clear those that are outside the table",
            )
        kind, value = self._cell.get("t", "n"), self._contents.get("v")
        if kind == "e":
            self.marks.errors[place] = value or "#N/A"
        elif "f" in self._contents and (value is None or (not value and kind != "str")):
            self.marks.errors[place] = UNCALCULATED
        elif kind == "s" and value:
            self._text_size += self._string_sizes[int(value)]
            if self._text_size > MAX_UNPACKED:
                raise too_large(self._text_size)
        elif (power := self._percent_styles.get(self._cell.get("s", "0"))) is not None:
            self.marks.percents[place] = power
        elif digits := self._digit_styles.get(self._cell.get("s", "0")):
            self.marks.digits[place] = digits


def _place(address: str) -> Place:
    if not (found := _ADDRESS.fullmatch(address.upper())):
        raise LookupError(address)
    column = 0
    for letter in found[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return Place(int(found[2]) - 1, column - 1)


def _local(name: str) -> str:
    """Some writers put a namespace's prefix on every name."""
    return name.rpartition(":")[2]


def _parser() -> "expat.XMLParserType":
    def refuse(*_: object) -> None:
        raise expat.ExpatError("A workbook has no document type, whose entities could expand past any limit")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    return parser
