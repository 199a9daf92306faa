"""A program written against the released commit, run against today's server."""

import importlib
import json
import subprocess
from pathlib import Path

import pytest

from tests.cases import body
from tests.jobs import direct, endless, simulated
from tests.processes import BONDBRIDGE

FILE = Path(__file__).parents[1] / "released" / "openapi.json"
RELEASED = json.loads(FILE.read_text())
POSTS = {
    path["post"]["operationId"]: path["post"]["requestBody"]["content"]["application/json"]
    for path in RELEASED["paths"].values()
    if "post" in path
}


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """Imports a module of the client that is generated from the released specification."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "settings.json").write_text('{"post_hooks": []}')  # Formatting the code would only take time.
    generate = [Path(BONDBRIDGE).with_name("openapi-python-client"), "generate", "--fail-on-warning"]
    options = [f"--path={FILE}", "--config=settings.json", "--meta=none", "--output-path=released_client"]
    subprocess.run([*generate, *options], cwd=folder, check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: importlib.import_module(f"released_client.{name}")


@pytest.fixture
def models(generated):
    return generated("models")


@pytest.fixture
def call(generated, server):
    options = {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    with generated("client").Client(server.url, **options) as client:
        yield lambda name, *path, **more: generated(f"api.{name}").sync(*path, client=client, **more)


def result_of(call, models, name, request):
    """The generated client leaves a result that it cannot parse as a dict, so that is checked too."""
    request = getattr(models, POSTS[name]["schema"]["$ref"].rpartition("/")[2]).from_dict(request)
    answer = call(f"pricing.{name}", body=request)
    if isinstance(answer, models.Job):
        job = call("jobs.get_job", answer.id, prefer="wait=30")
        assert job.status is models.JobStatus.SUCCEEDED
        answer = job.result
    assert type(answer).__name__.endswith("Result"), answer
    return answer


@pytest.mark.parametrize("name", POSTS)
def test_each_released_example_gets_a_result_that_the_client_reads(call, models, name):
    result = result_of(call, models, name, POSTS[name]["example"])
    if name == "batch":
        assert [type(item.result) for item in result.items] == [models.BondResult] * 2
    if name == "calibrate_spreads":
        assert result_of(call, models, "price", result.request.to_dict()).price > 0


@pytest.mark.parametrize("name", ["merton", "cds-kou", "wong-hodges-1y-70", "chang-lee-15-days"])
def test_each_method_has_a_name_that_the_client_knows(call, models, name):
    assert result_of(call, models, "price", body(name)).price == direct(body(name))["price"]


def test_what_was_simulated_still_has_numbers_for_its_errors(call, models):
    for request in (POSTS["price"]["example"], simulated()):
        result = result_of(call, models, "price", request)
        errors = (result.standard_error, result.spread_error_bp, result.default_probability_error)
        assert all(isinstance(number, float | int) for number in (*errors, result.paths, result.seed))


def test_the_other_routes(call, models, generated):
    job = call("pricing.price", body=models.PriceRequest.from_dict(endless()))
    assert call("jobs.cancel_job", job.id).status is models.JobStatus.CANCELLED
    problem = call("pricing.price", body=models.PriceRequest.from_dict(simulated(firm__volatility=25)))
    assert [error.field for error in problem.errors] == ["firm.volatility"]
    job = call(
        "pricing.batch", body=generated("types").File(b"id,firm.value\nlonely,100\n"), prefer="wait=30"
    )
    assert call("jobs.get_job_table", job.id).startswith("id,type,price,")
    assert call("operations.health").status == call("operations.ready").status == "ok"
    assert "bondbridge_queue_depth{lane=" in call("operations.metrics")


def reachable(schema, found):
    """Adds the names of the released schemas that this one refers to, at any depth."""
    if isinstance(schema, dict):
        if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in found:
            found.add(name)
            reachable(RELEASED["components"]["schemas"][name], found)
        schema = list(schema.values())
    for each in schema if isinstance(schema, list) else ():
        reachable(each, found)
    return found


def is_nullable(field):
    return {"type": "null"} in field.get("anyOf", ())


def test_the_specification_has_only_grown(server):
    today = server.get("/openapi.json").json()
    operations = [(path, method) for path, methods in RELEASED["paths"].items() for method in methods]
    for path, method in operations:
        before, after = RELEASED["paths"][path][method], today["paths"][path][method]
        assert (after["operationId"], after["tags"]) == (before["operationId"], before["tags"])
        assert after["responses"].keys() <= before["responses"].keys()

    requests = reachable(list(POSTS.values()), set())
    for name, before in RELEASED["components"]["schemas"].items():
        after = today["components"]["schemas"][name]
        # A new field that is required would refuse an old request, or be missing from a stored result.
        assert set(after.get("required", ())) <= set(before.get("required", ())), name
        for field, was in before["properties"].items():
            now, where = after["properties"][field], f"{name}.{field}"
            if name in requests:
                assert set(was.get("enum", ())) <= set(now.get("enum", ())), where
                assert is_nullable(now) or not is_nullable(was), where
            else:
                assert now.get("enum") == was.get("enum"), where
                assert is_nullable(was) or not is_nullable(now), where
