"""A pandas DataFrame as a sheet. Nothing here imports pandas unless the caller already has."""

import json
import re
import sys
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from pydantic import BaseModel

from bondbridge.reader.sheets.sheet import Record, Sheet, as_cell, sheet_of

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def is_frame(value: object) -> "TypeGuard[DataFrame]":
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def frame_sheet(frame: "DataFrame", name: str = "", index: str = "id") -> Sheet:
    """Its rows are numbered from 1.

    An index that has a name is a column. One of text or dates with no name is the column `index`, if the
    frame has no such column.
    """
    if any(frame.index.names):
        frame = frame.reset_index(drop=all(level in frame.columns for level in frame.index.names))
    elif frame.index.inferred_type in ("string", "datetime64", "date") and index not in map(
        str.casefold, map(str, frame.columns)
    ):
        frame = frame.reset_index(names=index)
    header = [
        ".".join(filter(None, map(str, each))) if isinstance(each, tuple) else str(each) for each in frame
    ]
    header = ["" if re.fullmatch(r"Unnamed: \d+", name) else name for name in header]
    columns = [_cells(frame.iloc[:, at]) for at in range(len(header))]
    rows = [[each.strip() for each in header], *map(list, zip(*columns, strict=True))]
    return sheet_of(name, [Record(number, row) for number, row in enumerate(rows) if any(row)].copy)


def _cells(column: "Series[Any]") -> list[str]:
    """A history repeats its dates and names, so each distinct value of a typed column is spelled once."""
    if column.dtype == object:
        return list(map(_cell, column.where(column.notna(), None)))
    codes, distinct = column.factorize()
    values: Any = distinct
    # By way of its text, a float32 of 0.05 stays 0.05.
    texts = [_cell(float(str(each)) if isinstance(each, np.float32) else each) for each in values.array]
    return list(map([*texts, ""].__getitem__, codes.tolist()))


def _cell(value: object) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return json.dumps(value, default=_plain)
    return as_cell(value.item() if isinstance(value, np.bool_) else value)


def _plain(value: Any) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return value.tolist() if isinstance(value, np.ndarray | np.number) else as_cell(value)
