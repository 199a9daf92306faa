"""What a workbook's XML says that calamine does not pass on.

Calamine gives an empty cell for an error such as #N/A, and for a formula that was never calculated, which
would silently become a field's default. It drops number formats. And it fills the whole rectangle around a
sheet's cells, so one stray cell far away would exhaust the memory.

A sheet's cells are searched with regular expressions, as a parser that calls back for each cell is too slow
for a year of quotes.
"""

import posixpath
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple
from xml.parsers import expat

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.archive import MAX_UNPACKED, too_large
from bondbridge.reader.sheets.formats import changes_meaning
from bondbridge.reader.sheets.sheet import UNCALCULATED

WORKBOOK = "xl/workbook.xml"
MOST_CELLS = 4_000_000
"""In all the sheets that are read, each counted from A1 to its last cell: 20,000 rows of 200 columns."""
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_ADDRESS = re.compile(r"([A-Z]{1,3})([0-9]{1,9})")

# These match a cell's usual spelling, <c r="A1" s="1" t="n"><f>..</f><v>..</v></c>, which `_usual` makes.
_UNUSUAL = re.compile(
    rb'<(?:c(?=[\s/>])(?! r="[A-Z]{1,3}[1-9][0-9]{0,8}"(?: s="[0-9]+")?(?: t="[a-zA-Z]+")?/?>)'
    rb"|[\w.-]+:c[\s/>]|!)"
)
_CELL = rb'<c r="([A-Z]+)([0-9]+)"'
_COLUMNS = re.compile(rb'<c r="([A-Z]+)[^>/]*+>(?!</c>)')
_ROWS = re.compile(rb'<c r="[A-Z]+([0-9]+)[^>/]*+>(?!</c>)')
_ERRORS = re.compile(_CELL + rb'(?: s="[0-9]+")? t="e">(?:<f[^>]*+>(?:[^<]*+</f>)?)?(?:<v>([^<]*))?')
_FORMULAS = re.compile(_CELL + rb"([^>]*+)>\s*+<f[^>]*+>(?:[^<]*+</f>)?\s*+(<v[^>]*+>)?([^<]*+)")
_SHARED = re.compile(rb' t="s">\s*+<v>([0-9]+)')


class Location(NamedTuple):
    """Both count from 0."""

    row: int
    column: int


class Marks(NamedTuple):
    """The cells of one sheet that are not what calamine makes of them."""

    errors: dict[Location, str]
    formats: dict[Location, str]
    """The formats that bear on what a number means."""


class _Element(NamedTuple):
    parent: str
    tag: str
    attributes: dict[str, str]


class Markup:
    """The parts of one workbook. Its methods raise `expat.ExpatError` or `LookupError` if it is damaged."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        self._parts = {path.replace("\\", "/").casefold(): part for path, part in parts.items()}
        self._cells = self._text_size = 0

    def marks(self, sheet: str) -> Marks:
        """Raises `FileError` if the sheet, with those before it, is too large to load. Otherwise its XML is
        let go, to make room for its cells, so this works once for each sheet."""
        xml = self._parts[self._paths[sheet]]
        self._check_cells(sheet, xml.count(b"</c>"))
        if _UNUSUAL.search(xml) or b"\0" in xml[:4]:
            xml = _usual(xml)
        self._measure(sheet, xml)
        del self._parts[self._paths[sheet]]
        errors = {_location(*at): text.decode() or "#N/A" for *at, text in _ERRORS.findall(xml)}
        for *at, attributes, tag, value in _FORMULAS.findall(xml) if b"<f" in xml else ():
            is_blank = not tag or (not value.strip() and b'"str"' not in attributes)
            if is_blank or (value == b"0" and self._is_uncalculated):
                errors.setdefault(_location(*at), UNCALCULATED)
        return Marks(errors, dict(self._formatted(xml)))

    def _measure(self, sheet: str, xml: bytes) -> None:
        width = max((_location(letters, b"1").column + 1 for letters in _distinct(_COLUMNS, xml)), default=0)
        height = max(map(int, _distinct(_ROWS, xml)), default=0)
        self._check_cells(sheet, height * width, f" as far as row {height:,} and column {width:,}")
        sizes = self._string_sizes
        text_size = self._text_size + sum(map(sizes.__getitem__, map(int, _SHARED.findall(xml))))
        if text_size > MAX_UNPACKED:
            raise too_large(text_size)
        self._cells, self._text_size = self._cells + height * width, text_size

    def _check_cells(self, sheet: str, count: int, extent: str = "") -> None:
        if self._cells + count > MOST_CELLS:
            before = f", after {self._cells:,} in other sheets" if self._cells else ""
            raise FileError(
                "",
                f"Sheet {sheet} has {count:,} cells{extent}{before}, and the limit for all of a workbook's "
                f"sheets is {MOST_CELLS:,}. Clear the cells outside the tables, or save the sheet as CSV",
            )

    def _formatted(self, xml: bytes) -> Iterator[tuple[Location, str]]:
        codes = {b"%d" % index: code for index, code in enumerate(self._formats) if changes_meaning(code)}
        if codes:
            for *at, style in re.findall(_CELL + rb'(?: s="([0-9]+)")?(?: t="n")?>', xml):
                if code := codes.get(style or b"0"):
                    yield _location(*at), code

    @cached_property
    def _is_uncalculated(self) -> bool:
        """A writer that cannot calculate stores 0 for each formula, and asks the spreadsheet to do it."""
        settings = self._elements(WORKBOOK, "calcPr")
        return any(each.attributes.get("fullCalcOnLoad") in ("1", "true") for each in settings)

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
    def _string_sizes(self) -> list[int]:
        """A text is stored once and copied into each cell that has it, so it too can unpack to a lot."""
        texts = re.split(rb"<(?:\w+:)?si[\s/>]", self._parts.get("xl/sharedstrings.xml", b""))
        return [len(text) for text in texts[1:]]

    def _elements(self, path: str, *tags: str) -> Iterator[_Element]:
        found, open_tags = [], [""]

        def start(tag: str, attributes: dict[str, str]) -> None:
            if local_name(tag) in tags:
                local = {local_name(name): value for name, value in attributes.items()}
                found.append(_Element(open_tags[-1], local_name(tag), local))
            open_tags.append(local_name(tag))

        parser = xml_parser()
        parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
        parser.Parse(self._parts.get(path, b"<absent/>"), True)
        return iter(found)


def _distinct(pattern: re.Pattern[bytes], xml: bytes) -> set[bytes]:
    return {found[1] for found in pattern.finditer(xml)}


def _usual(xml: bytes) -> bytes:
    """The cells of any valid sheet in their usual spelling. One with no address follows the one before it."""
    cells: list[str] = []
    text: list[str] = []
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        text.clear()
        if local_name(tag) == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif local_name(tag) == "c":
            column += 1
            if "r" in attributes:
                if not (found := _ADDRESS.fullmatch(attributes["r"].upper())):
                    raise LookupError(attributes["r"])
                row, column = int(found[2]), _location(found[1].encode(), b"1").column + 1
            style, kind = int(attributes.get("s", 0)), re.sub("[^a-zA-Z]", "", attributes.get("t", "n"))
            cells.append(f'<c r="{_letters(column)}{row}" s="{style}" t="{kind}">')

    def end(tag: str) -> None:
        name, value = local_name(tag), "".join(text).strip().replace("<", "")
        cells.append({"v": f"<v>{value}</v>", "f": "<f/>", "is": "<is/>", "c": "</c>"}.get(name, ""))

    parser = xml_parser()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = (
        start,
        end,
        text.append,
    )
    parser.Parse(xml, True)
    return "".join(cells).encode()


def _location(letters: bytes, row: bytes) -> Location:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return Location(int(row) - 1, column - 1)


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def local_name(name: str) -> str:
    """Some writers put a namespace's prefix on every name."""
    return name.rpartition(":")[2]


def xml_parser() -> "expat.XMLParserType":
    def refuse(*_: object) -> None:
        raise expat.ExpatError("A workbook has no document type, whose entities could expand past any limit")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    return parser
