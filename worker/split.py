"""A split task: its request cut into pieces for the queue, and their results put together again."""

from pydantic_core import to_json

from engine import RequestError
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from worker.ids import canonical_json
from worker.parts import Packer, PartResult, Submission
from worker.reading import reading
from worker.tasks import SPLIT_TASKS, TASKS


class Plan(Terms):
    """What it takes to gather the pieces."""

    request: str
    """The whole request, in canonical JSON."""
    pieces: list[str | list[FieldError]]
    """The id of each piece in order, or why it was refused."""


def prepare(kind: str, request: Terms, max_work: float) -> Submission:
    task = SPLIT_TASKS[kind]
    packer = Packer(task.piece_kind, max_work, TASKS[task.piece_kind].checked_seconds)
    pieces: list[str | list[FieldError]] = []
    for piece in task.split(request):
        try:
            pieces.append(packer.add(piece))
        except RequestError as error:
            pieces.append(field_errors(error))
    plan = Plan(request=canonical_json(request).decode(), pieces=pieces)
    return packer.submission(kind, to_json(plan), task.size_field)


def gather(kind: str, stored_plan: bytes, found: PartResult) -> Terms:
    task = SPLIT_TASKS[kind]
    with reading():
        plan = Plan.model_validate_json(stored_plan)
        request = task.request.model_validate_json(plan.request)
        results = {
            name: task.piece_result.model_validate_json(to_json(result))
            for name, result in found.results.items()
        }
    outcomes = results | found.errors
    return task.gather(
        request, [outcomes[piece] if isinstance(piece, str) else piece for piece in plan.pieces]
    )
