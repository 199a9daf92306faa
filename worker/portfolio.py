"""A portfolio: its issuers made into pieces for the queue, and their results put together again."""

from collections.abc import Iterable
from typing import Any

from pydantic_core import to_json

from engine import RequestError
from engine.analytics import portfolio
from engine.numerics.progress import Progress
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from engine.terms.portfolio import CheckedPortfolio
from engine.terms.portfolio_pieces import IssuerResult
from worker.ids import canonical_json
from worker.parts import Packer, Part, PartResult
from worker.reading import reading
from worker.sizes import portfolio_bytes
from worker.tasks import TASKS

KIND = "portfolio"


class Plan(Terms):
    """What it takes to gather the pieces."""

    request: str
    """The whole request, in canonical JSON."""
    pieces: list[str | list[FieldError]]
    """The id of each piece in order, or why it was refused. It is empty until the portfolio is split."""

    def read_request(self) -> CheckedPortfolio:
        return CheckedPortfolio.model_validate_json(self.request)


sizes = portfolio_bytes


def unsplit(request: CheckedPortfolio) -> bytes:
    return to_json(Plan(request=canonical_json(request).decode(), pieces=[]))


def split(text: bytes, max_work: float, progress: Progress) -> tuple[bytes, list[Part]]:
    """The plan and the parts of a portfolio, from what `unsplit` gave or from another engine's plan."""
    with reading():
        plan = Plan.model_validate_json(text)
        request = plan.read_request()
    packer = Packer("issuer", max_work, TASKS["issuer"].checked_seconds)
    pieces: list[str | list[FieldError]] = []
    for piece in portfolio.split(request):
        progress(0.0)
        try:
            pieces.append(packer.add(piece, canonical_json(piece)))
        except RequestError as error:
            pieces.append(field_errors(error))
        packer.check_total()
    return to_json(Plan(request=plan.request, pieces=pieces)), packer.parts()


def gather(stored_plan: bytes, parts: Iterable[PartResult]) -> dict[str, Any]:
    """The fields of a `PortfolioResult`. Its long lists are made as they are read."""
    outcomes: dict[str, IssuerResult | list[FieldError]] = {}
    with reading():
        plan = Plan.model_validate_json(stored_plan)
        request = plan.read_request()
        for part in parts:
            outcomes |= part.errors
            for name, result in part.results.items():
                outcomes[name] = IssuerResult.model_validate_json(to_json(result))
    found = [outcomes[piece] if isinstance(piece, str) else piece for piece in plan.pieces]
    return portfolio.gather_lazily(request, found)
