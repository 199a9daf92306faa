"""A stored result as a CSV file or a workbook."""

from collections.abc import Callable

from engine.terms.batch import BatchResult
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.results import Computed
from worker.encoding import decompressed

TABULAR: dict[str, type[Computed]] = {"batch": BatchResult, "portfolio": PortfolioResult}


def written(write: Callable[[Computed], bytes | str], kind: str, chunks: list[bytes], last: bytes) -> bytes:
    # A later release may have stored fields that this one does not know.
    result = TABULAR[kind].model_validate_json(b"".join([*map(decompressed, chunks), last]), extra="ignore")
    content = write(result)
    return content.encode() if isinstance(content, str) else content
