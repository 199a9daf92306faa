"""A pandas DataFrame as a sheet. Nothing here imports pandas unless the caller already has."""

import json
import sys
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from pydantic import BaseModel

from bondbridge.reader.sheets.sheet import GridSheet, Record, as_cell

if TYPE_CHECKING:
    from pandas import DataFrame


def is_frame(value: object) -> "TypeGuard[DataFrame]":
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def frame_sheet(frame: "DataFrame", name: str = "", index: str = "id") -> GridSheet:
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
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    records = [Record(number, [_cell(value) for value in row]) for number, row in enumerate(values, 1)]
    return GridSheet(name, lambda: [Record(0, [each.strip() for each in header]), *records])


def _cell(value: object) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return json.dumps(value, default=_plain)
    return as_cell(value.item() if isinstance(value, np.bool_) else value)


def _plain(value: Any) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return value.tolist() if isinstance(value, np.ndarray | np.number) else as_cell(value)
