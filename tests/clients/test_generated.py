"""The clients that `make clients` generates, against a real server."""

import importlib
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.jobs import direct, endless, simulated
from tests.portfolios import BOND, CALLABLE, SWAP, portfolio_of, position, quotes

ROOT = Path(__file__).parents[2]


def run(*command):
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def generated():
    """Imports a module of the generated package."""
    run("make", "--old-file=.venv/dev", "client-python")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "build/clients/python")
        yield lambda name: importlib.import_module(f"bondbridge_client.{name}")


@pytest.fixture
def models(generated):
    return generated("models")


@pytest.fixture
def call(generated, server):
    with generated("client").Client(
        server.url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
    ) as client:
        yield lambda name, *path, **options: generated(f"api.{name}").sync(*path, client=client, **options)


def test_python_submits_and_polls(call, models):
    request = simulated()
    job = call("pricing.price", body=models.PriceRequest.from_dict(request))
    job = call("jobs.get_job", job.id, prefer="wait=30")
    assert job.status is models.JobStatus.SUCCEEDED
    assert isinstance(job.result, models.BondResult)
    assert job.result.price == direct(request)["price"]


def test_python_values_a_portfolio_on_quotes_and_frees_its_job(call, models):
    perpetual = CALLABLE | {"maturity": "perpetual"}
    held = [position(SWAP), position(BOND, market_yield=0.06), position(perpetual, factor=0.5)]
    rates = {"type": "swap_curve", "index": "SOFR", "points": [{"maturity": "5Y", "rate": 0.04}]}
    request = portfolio_of(held, [{"name": "ACME", "quotes": quotes(y1=93, y5=215)}], rates=rates)
    job = call("portfolio.portfolio", body=models.PortfolioRequest.from_dict(request), prefer="wait=30")
    swap, bond, last = job.result.positions
    assert isinstance(swap.result, models.CdsResult)
    assert bond.result.market.yield_to_worst == pytest.approx(0.06)
    assert (last.instrument.maturity, last.risk.dv01_by_tenor[0].maturity) == ("perpetual", "5Y")
    assert isinstance(job.result.issuers[0].fit.request.hazard, models.Hazard)
    assert call("jobs.free_job", job.id) is None
    assert call("jobs.get_job", job.id).status == 404


def test_python_cancels(call, models):
    job = call("pricing.price", body=models.PriceRequest.from_dict(endless()))
    assert job.finished_at is None
    assert call("jobs.cancel_job", job.id).status is models.JobStatus.CANCELLED
    assert call("jobs.get_job", job.id).status is models.JobStatus.CANCELLED


def test_python_reads_a_422(call, models):
    problem = call("pricing.price", body=models.PriceRequest.from_dict(simulated(firm__volatility=25)))
    assert isinstance(problem, models.Problem)
    assert (problem.status, [error.field for error in problem.errors]) == (422, ["firm.volatility"])


def test_python_uploads_a_book(call, generated):
    book = generated("types").File(b"id,firm.value\nlonely,100\n")
    (item,) = call("pricing.batch", body=book, prefer="wait=30").result.items
    assert (item.id, item.result) == ("lonely", None)
    assert "firm.debt" in [error.field for error in item.errors]


@pytest.mark.skipif(not (shutil.which("node") and shutil.which("npm")), reason="Node and npm are not on PATH")
def test_typescript_compiles_strictly_and_prices(server):
    run("make", "client-typescript")
    run("examples/typescript/node_modules/.bin/tsc", "--strict", "--project", "examples/typescript")
    printed = run("node", "build/clients/example/price.mjs", server.url)
    example = server.get("/openapi.json").json()["paths"]["/price"]["post"]["requestBody"]["content"]
    assert float(printed.split()[0]) == direct(example["application/json"]["example"])["price"]
