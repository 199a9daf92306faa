"""A program written against a released commit, run against today's server."""

import importlib
import math
import subprocess
from pathlib import Path

import pytest

from tests.cases import body
from tests.jobs import direct, endless, simulated
from tests.processes import BONDBRIDGE
from tests.released.checkout import RELEASES

SPECIFICATIONS = {release: release.read("openapi.json") for release in RELEASES}


def posts(release):
    """The tag and the body of each operation that has one, by its name."""
    found = [path["post"] for path in SPECIFICATIONS[release]["paths"].values() if "post" in path]
    return {
        each["operationId"]: each["requestBody"]["content"]["application/json"] | {"tag": each["tags"][0]}
        for each in found
    }


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.commit)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def generated(tmp_path_factory, release):
    """Imports a module of the client that is generated from the released specification."""
    folder, package = tmp_path_factory.mktemp("client"), f"client_{release.commit}"
    (folder / "settings.json").write_text('{"post_hooks": []}')  # Formatting the code would only take time.
    generate = [Path(BONDBRIDGE).with_name("openapi-python-client"), "generate", "--fail-on-warning"]
    options = ["--config=settings.json", "--meta=none", f"--output-path={package}"]
    options.append(f"--path={release.file('openapi.json')}")
    subprocess.run([*generate, *options], cwd=folder, check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: importlib.import_module(f"{package}.{name}")


@pytest.fixture
def models(generated):
    return generated("models")


@pytest.fixture
def call(generated, server):
    options = {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    with generated("client").Client(server.url, **options) as client:
        yield lambda name, *path, **more: generated(f"api.{name}").sync(*path, client=client, **more)


@pytest.fixture
def result_of(release, call, models):
    """The generated client leaves a result that it cannot parse as a dict, so that is checked too."""

    def result(name, request):
        post = posts(release)[name]
        request = getattr(models, post["schema"]["$ref"].rpartition("/")[2]).from_dict(request)
        answer = call(f"{post['tag']}.{name}", body=request)
        if isinstance(answer, models.Job):
            job = call("jobs.get_job", answer.id, prefer="wait=30")
            assert job.status is models.JobStatus.SUCCEEDED
            answer = job.result
        assert type(answer).__name__.endswith("Result"), answer
        return answer

    return result


def test_each_released_example_gets_a_result_that_the_client_reads(release, result_of, models):
    results = {name: result_of(name, post["example"]) for name, post in posts(release).items()}
    assert [type(item.result) for item in results["batch"].items] == [models.BondResult] * 2
    assert result_of("price", results["calibrate_spreads"].request.to_dict()).price > 0
    if portfolio := results.get("portfolio"):
        (position,), (issuer,) = portfolio.positions, portfolio.issuers
        assert (type(position.result), type(issuer.fit)) == (models.CdsResult, models.SpreadsResult)
        risk = position.risk
        assert all(isinstance(each, float) for each in (risk.cs01, risk.dv01, risk.delta, risk.vega))


@pytest.mark.parametrize("name", ["merton", "cds-kou", "wong-hodges-1y-70", "chang-lee-15-days"])
def test_each_method_has_a_name_that_the_client_knows(result_of, name):
    assert result_of("price", body(name)).price == direct(body(name))["price"]


def test_what_was_simulated_still_has_numbers_for_its_errors(release, result_of):
    for request in (posts(release)["price"]["example"], simulated()):
        result = result_of("price", request)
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


def reachable(schema, released, found):
    """Adds the names of the released schemas that this one refers to, at any depth."""
    if isinstance(schema, dict):
        if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in found:
            found.add(name)
            reachable(released["components"]["schemas"][name], released, found)
        schema = list(schema.values())
    for each in schema if isinstance(schema, list) else ():
        reachable(each, released, found)
    return found


def is_nullable(field):
    return {"type": "null"} in field.get("anyOf", ())


def variants(schema):
    members = schema.get("anyOf") or schema.get("oneOf")
    return [variant for member in members for variant in variants(member)] if members else [schema]


def takes_all(now, was):
    """Whether a field's schema allows every value that it did."""

    def covers(new, old):
        return (
            all(
                new.get(key) in (None, old.get(key)) for key in ("type", "$ref", "const", "format", "pattern")
            )
            and ("enum" not in new or set(new["enum"]) >= set(old.get("enum", [None])))
            and all(
                new[key] <= old.get(key, -math.inf) for key in new if key.startswith(("min", "exclusiveMin"))
            )
            and all(
                new[key] >= old.get(key, math.inf) for key in new if key.startswith(("max", "exclusiveMax"))
            )
            and ("items" not in new or takes_all(new["items"], old["items"]))
        )

    return all(any(covers(new, old) for new in variants(now)) for old in variants(was))


def test_the_specification_has_only_grown(release, server):
    released, today = SPECIFICATIONS[release], server.get("/openapi.json").json()
    operations = [(path, method) for path, methods in released["paths"].items() for method in methods]
    for path, method in operations:
        before, after = released["paths"][path][method], today["paths"][path][method]
        assert (after["operationId"], after["tags"]) == (before["operationId"], before["tags"])
        assert after["responses"].keys() <= before["responses"].keys()

    requests = reachable(list(posts(release).values()), released, set())
    for name, before in released["components"]["schemas"].items():
        after = today["components"]["schemas"][name]
        # A new field that is required would refuse an old request, or be missing from a stored result.
        assert set(after.get("required", ())) <= set(before.get("required", ())), name
        for field, was in before["properties"].items():
            now, where = after["properties"][field], f"{name}.{field}"
            if name in requests:
                assert takes_all(now, was), where
            else:
                words = [[each["enum"] for each in variants(one) if "enum" in each] for one in (was, now)]
                assert words[0] == words[1], where
                assert (field in after.get("required", ())) == (field in before.get("required", ())), where
                assert is_nullable(was) or not is_nullable(now), where
