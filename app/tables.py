"""A stored result as a CSV file or a workbook."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import TypeAdapter
from pydantic_core import to_json

from engine.terms.batch import BatchResult
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.results import Computed
from worker.encoding import StoredJson

TABULAR: dict[str, type[Computed]] = {"batch": BatchResult, "portfolio": PortfolioResult}
_LONG_LISTS = ("items", "positions", "groups", "issuers")


def written(write: Callable[[Computed], bytes | str], kind: str, chunks: list[bytes], last: bytes) -> bytes:
    """A result's objects take many times the memory of its JSON, so its rows are read one at a time."""
    model, stored = TABULAR[kind], StoredJson(chunks, last)
    fields, lists = stored.outline(), {}
    for name, value in fields.items():
        if isinstance(value, range) and name in _LONG_LISTS:
            (item,) = get_args(model.model_fields[name].annotation)
            fields[name], lists[name] = [], _Rows(stored, value, TypeAdapter(item))
        elif isinstance(value, range):
            fields[name] = list(_Rows(stored, value, TypeAdapter(Any)))
    # A later release may have stored fields that this one does not know.
    content = write(model.model_validate_json(to_json(fields), extra="ignore").model_copy(update=lists))
    return content.encode() if isinstance(content, str) else content


@dataclass
class _Rows:
    """Stands for a list, to a writer that only goes through it."""

    stored: StoredJson
    numbers: range
    adapter: TypeAdapter[Any]

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Any]:
        return (self.adapter.validate_json(item, extra="ignore") for item in self.stored.items(self.numbers))
