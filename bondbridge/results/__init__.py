"""Results as tables: a CSV file, a formatted workbook or a pandas DataFrame."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from bondbridge.results.delimited import to_csv
from bondbridge.results.tables import table_named
from bondbridge.results.workbook import to_xlsx
from engine.terms.results import Computed

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["SUFFIXES", "save", "to_csv", "to_frame", "to_xlsx"]

SUFFIXES = (".csv", ".xlsx", ".json")


def save(result: Computed, path: str | PathLike[str]) -> None:
    """Writes a result to a file, in the format that its name ends with: .csv, .xlsx or .json."""
    file = Path(path)
    match file.suffix.lower():
        case ".csv":
            file.write_bytes(to_csv(result).encode())
        case ".xlsx":
            file.write_bytes(to_xlsx(result))
        case ".json":
            file.write_bytes(result.model_dump_json().encode())
        case _:
            raise ValueError(f"The name {file.name} should end with one of {', '.join(SUFFIXES)}")


def to_frame(result: Computed, table: str | None = None) -> "DataFrame":
    """A result's main table as a DataFrame, or another of its tables, such as a portfolio's "groups".

    It has a row for each of the input's, in order. It needs pandas.
    """
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install 'bondbridge[pandas]'", name="pandas") from None
    chosen = table_named(result, table)
    frame = pandas.DataFrame(list(chosen.rows()), columns=chosen.columns)
    # A column of figures stays numeric even if no row has one.
    return frame.astype({name: float for name in chosen.columns if frame[name].isna().all()})
