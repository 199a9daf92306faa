"""The pages that a newcomer starts with work as written, and give the figures that they show."""

import json
import re
from pathlib import Path

import pytest

from scripts import equity_history
from tests import pages


@pytest.fixture(autouse=True)
def _folder_with_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(pages.ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_guide_works_as_written(server):
    guide = pages.read("docs/guide.md")
    names = pages.run_python(guide)
    assets, price = names["assets"], names["price"]

    assert abs(assets.value - equity_history.LAST_VALUE) < assets.value_error
    assert abs(assets.volatility - equity_history.VOLATILITY) < assets.volatility_error
    five_years = names["bondbridge"].price(names["fit"].request)
    assert five_years.par_spread_bp == pytest.approx(names["spreads"]["5Y"], abs=0.01)
    assert price.warnings == []

    pages.run_shell("".join(pages.shell_blocks(guide)), server)
    served = {name: json.loads(Path(f"{name}.json").read_text())["result"] for name in ("assets", "price")}
    assert served["assets"]["value"] == pytest.approx(assets.value, rel=1e-9)
    assert served["price"]["clean_price"] == pytest.approx(price.clean_price, rel=1e-9)


def test_the_guides_text_quotes_only_figures_that_its_examples_have():
    guide = pages.read("docs/guide.md")
    examples = "".join(re.findall(r"```.*?```", guide, re.DOTALL))
    quoted = re.findall(r"\d+\.\d+(?![\d%])", pages.prose(guide))
    assert quoted
    assert set(quoted) <= set(re.findall(r"\d+\.\d+", examples))


def test_the_guides_history_is_what_its_script_makes():
    assert pages.read("examples/equity-history.csv") == equity_history.history()


def test_the_comparison_of_covenants_is_as_shown():
    assert len(pages.run_python(pages.read("docs/choosing.md"))["results"]) == 3


def test_the_readmes_first_example_gives_its_table(server):
    readme = pages.read("README.md")
    posts = [block for block in pages.shell_blocks(readme) if "curl" in block]
    rows = re.findall(r"^\| `(\w+)`[^|]*\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", readme, re.MULTILINE)
    assert [method for method, *_ in rows] == ["monte_carlo", "lattice"]
    for post, (method, *figures) in zip(posts, rows, strict=True):
        result = json.loads(pages.run_shell(post, server))["result"]
        assert result["method"] == method
        computed = [f"{result[name]:.12f}" for name in ("price", "standard_error", "credit_spread_bp")]
        pages.assert_shows(" ".join(computed), " ".join(figures))
