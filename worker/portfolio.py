"""A portfolio: its issuers made into pieces for the queue, and their results put together again."""

from collections.abc import Callable, Iterable
from typing import Any

from pydantic_core import to_json

from engine import RequestError
from engine.analytics import portfolio
from engine.numerics.progress import Progress
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from engine.terms.portfolio import CheckedPortfolio
from engine.terms.portfolio_pieces import IssuerResult
from worker.encoding import decompressed, packed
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
    """The fields of a `PortfolioResult`. Its long lists are made as they are read.

    Until then all is held as compressed JSON, which takes a small part of the memory of its objects.
    """
    results: dict[str, bytes] = {}
    errors: dict[str, list[FieldError]] = {}
    for part in parts:
        errors |= part.errors
        results |= {name: packed(result) for name, result in part.results.items()}

    def outcome(piece: str | list[FieldError]) -> IssuerResult | list[FieldError]:
        if isinstance(piece, list):
            return piece
        with reading():
            return errors.get(piece) or IssuerResult.model_validate_json(decompressed(results[piece]))

    with reading():
        plan = Plan.model_validate_json(stored_plan)
        request = plan.read_request()
    return portfolio.gather_lazily(request, map(outcome, plan.pieces), _kept)


def _kept(part: Terms) -> Callable[[], Terms]:
    model, stored = type(part), packed(part)
    return lambda: model.model_validate_json(decompressed(stored))
