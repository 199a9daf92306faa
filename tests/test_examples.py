"""Each example request prices, by the method that docs/methods.md names for it."""

import re
from pathlib import Path

import pytest

import engine

ROOT = Path(__file__).parents[1]
ROWS = re.findall(
    r"\(\.\./examples/(.+\.json)\).*`(\w+)` \|$", (ROOT / "docs/methods.md").read_text("utf-8"), re.M
)


def test_every_example_is_listed():
    listed = {"portfolio.json", *(name for name, _ in ROWS)}
    assert sorted(listed) == sorted(path.name for path in ROOT.glob("examples/*.json"))


@pytest.mark.parametrize(("name", "method"), ROWS)
def test_example_prices(name, method):
    request = engine.PriceRequest.model_validate_json((ROOT / "examples" / name).read_text())
    # Setting paths would turn the grid into a simulation, so only what is simulated anyway gets fewer.
    if request.method.paths or request.rates.type == "vasicek":
        request = request.model_copy(update={"method": request.method.model_copy(update={"paths": 20_000})})
    result = engine.price(request)
    assert (result.method, result.warnings) == (method, [])
    assert 0 < result.default_probability < 1
