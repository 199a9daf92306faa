"""The sheets of an XML Spreadsheet 2003 file, which fund managers hand out under the name .xls."""

import re
from xml.parsers.expat import ExpatError

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.formats import as_shown
from bondbridge.reader.sheets.markup import MOST_CELLS, local_name, xml_parser
from bondbridge.reader.sheets.sheet import UNCALCULATED, Record, Sheet, Typed, as_cell, sheet_of
from bondbridge.reader.sheets.text import decode

_NAMESPACE = b"urn:schemas-microsoft-com:office:spreadsheet"
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")


def is_xml_workbook(data: bytes) -> bool:
    head = data[:2000].replace(b"\0", b"")
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith(b"<") and _NAMESPACE in head


def xml_workbook_sheets(data: bytes) -> list[Sheet]:
    reader, parser = _Reader(), xml_parser()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text.append
    try:
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", decode(data).lstrip()), True)
    except FileError:
        raise
    except (ExpatError, LookupError, ValueError):
        raise FileError(
            "", "The workbook is damaged; open it in a spreadsheet and save it as .xlsx"
        ) from None
    return [
        sheet_of(name, [row for row in rows if any(row.cells)].copy, hidden=name in reader.hidden)
        for name, rows in reader.sheets
    ]


class _Reader:
    def __init__(self) -> None:
        self.sheets: list[tuple[str, list[Record]]] = []
        self.hidden: set[str] = set()
        self.text: list[str] = []
        self._formats: dict[str, str] = {}
        self._style = self._type = ""
        self._count = self._next = 0
        self._in_comment = False

    def start(self, tag: str, given: dict[str, str]) -> None:
        attributes = {local_name(name): value for name, value in given.items()}
        match local_name(tag):
            case "Style":
                self._style = attributes.get("ID", "")
            case "NumberFormat":
                self._formats[self._style] = attributes.get("Format", "").replace("Percent", "0%")
            case "Worksheet":
                self.sheets.append((attributes.get("Name", ""), []))
            case "Row":
                rows = self.sheets[-1][1]
                rows.append(Record(int(attributes.get("Index", rows[-1].number + 1 if rows else 1)), []))
                self._next = 1
            case "Cell":
                self._start_cell(attributes)
            case "Comment":
                self._in_comment = True
            case "Data" | "Visible":
                self._type = attributes.get("Type", "")
                self.text.clear()

    def _start_cell(self, attributes: dict[str, str]) -> None:
        cells, column = self.sheets[-1][1][-1].cells, int(attributes.get("Index", self._next))
        self._count += max(column - len(cells), 1)
        if self._count > MOST_CELLS:
            raise FileError("", f"The workbook has more than {MOST_CELLS:,} cells, which is the limit")
        cells += [""] * (column - 1 - len(cells)) + [UNCALCULATED if "Formula" in attributes else ""]
        self._style, self._next = (
            attributes.get("StyleID", ""),
            column + 1 + int(attributes.get("MergeAcross", 0)),
        )

    def end(self, tag: str) -> None:
        match local_name(tag):
            case "Comment":
                self._in_comment = False
            case "Visible" if "Hidden" in "".join(self.text):
                self.hidden.add(self.sheets[-1][0])
            case "Data" if not self._in_comment:
                cell = as_cell("".join(self.text))
                if self._type == "Number" and re.fullmatch(
                    r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]{1,3})?", cell
                ):
                    cell = as_shown(Typed(cell), self._formats.get(self._style, ""))
                self.sheets[-1][1][-1].cells[-1] = cell
