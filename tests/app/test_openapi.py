"""The specification is what the server serves, and what it does."""

import json
import subprocess
from pathlib import Path

from tests.processes import BONDBRIDGE

SPECIFICATION = Path(__file__).parents[2] / "openapi" / "openapi.json"


def test_the_file_is_what_is_served(server):
    assert json.loads(SPECIFICATION.read_text()) == server.get("/openapi.json").json(), "run `make openapi`"


def test_it_suits_generators(server):
    specification = server.get("/openapi.json").json()
    schemas = specification["components"]["schemas"]
    assert not [name for name in schemas if not name.isalpha()]
    assert schemas["Job"]["properties"]["result"]["anyOf"][0]["discriminator"]["propertyName"] == "type"
    names = [
        operation["operationId"] for path in specification["paths"].values() for operation in path.values()
    ]
    assert len(set(names)) == len(names)


def test_the_examples_work(server):
    for path, operations in server.get("/openapi.json").json()["paths"].items():
        if "post" in operations:
            example = operations["post"]["requestBody"]["content"]["application/json"]["example"]
            answer = server.post(path, json=example, headers={"Prefer": "wait=30"})
            assert answer.status_code == 200, answer.text
            assert answer.json().get("status", "succeeded") == "succeeded"


def test_schemathesis_finds_no_fault(site):
    # Without a worker, whatever long job it invents costs nothing.
    api = site.serve("--workers=0", ready="/health")
    run = subprocess.run(
        [
            *(Path(BONDBRIDGE).with_name("schemathesis"), "run", f"{api.url}/openapi.json"),
            *("--phases=examples,fuzzing", "--max-examples=15", "--seed=1", "--generation-database=none"),
            *("--exclude-path=/ready", "--header=Prefer: wait=0"),
            "--suppress-health-check=all",
            # A schema cannot say which combinations make sense, and a batch accepts bad rows on purpose.
            "--checks=not_a_server_error,status_code_conformance,content_type_conformance,"
            "response_headers_conformance,response_schema_conformance",
        ],
        cwd=site.folder,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
