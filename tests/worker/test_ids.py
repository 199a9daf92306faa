"""The canonical form of a request, which is both hashed and given to the worker."""

import json
from pathlib import Path

import pytest

from engine import PriceRequest
from engine.terms.base import Terms
from tests.cases import CASES, body
from worker.ids import canonical_json

EXAMPLES = {
    path.name: json.loads(path.read_text()) for path in Path(__file__).parents[2].glob("examples/*.json")
}
REQUESTS = {name: case["request"] for name, case in CASES.items()} | {
    name: example for name, example in EXAMPLES.items() if example.keys() <= PriceRequest.model_fields.keys()
}
REQUESTS["no recovery"] = body("merton", recovery={"proportional": 0})


@pytest.mark.parametrize("name", sorted(REQUESTS))
def test_the_worker_reads_the_request_that_was_posted(name):
    request = PriceRequest(**REQUESTS[name])
    read = PriceRequest.model_validate_json(canonical_json(request))
    assert read == request.canonical()
    assert canonical_json(read) == canonical_json(request)


def test_the_form_is_fixed():
    """If this changes, so does every id, and a release no longer shares its cache with the one before."""
    request = PriceRequest(
        instrument={"type": "bond", "maturity": 5, "face": 100},
        firm={"value": 100, "debt": 80, "volatility": 0.25},
        covenant={"type": "first_passage"},
        recovery={"proportional": 0.6},
        rates={"type": "flat", "rate": -0.0},
        method={"paths": 5000},
    )
    assert canonical_json(request) == (
        b'{"covenant":{"barrier":80.0,"type":"first_passage"},"firm":{"debt":80.0,"value":100.0,'
        b'"volatility":0.25},"instrument":{"maturity":5.0,"type":"bond"},"method":{"paths":5000},'
        b'"rates":{"rate":0.0,"type":"flat"},"recovery":{"fixed":0.0,"proportional":0.6}}'
    )


def test_the_order_of_keys_does_not_count_and_text_is_left_alone():
    class Tagged(Terms):
        tags: dict[str, str]

    assert canonical_json(Tagged(tags={"b": "-0.0,", "a": ""})) == b'{"tags":{"a":"","b":"-0.0,"}}'
