"""The manual's examples give the figures that they show, and the released guides still run."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bondbridge
from scripts import equity_history, model_risk
from tests import pages
from tests.released.checkout import FIRST, SECOND


@pytest.fixture(autouse=True)
def _folder_like_the_projects(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(pages.ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)


def assert_serves(answer, result):
    served = json.loads(answer)["result"]
    assert served["warnings"] == []
    assert served["market"]["z_spread_bp"] == pytest.approx(result.market.z_spread_bp)
    assert (served["clean_price"], served["basis_bp"]) == pytest.approx((result.clean_price, result.basis_bp))


def saved(name):
    return json.loads(Path(name).read_text())["result"]


def released_guide(release):
    show = ["git", "show", f"{release.commit}:docs/guide.md"]
    return subprocess.run(show, cwd=pages.ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_readme_works_as_written(server):
    names, (answer,) = pages.run(pages.read("README.md"), server)
    assert_serves(answer, names["result"])


def test_the_guide_works_as_written(server):
    names, (_, answer, _) = pages.run(pages.read("docs/guide.md"), server)
    assert_serves(answer, names["result"])
    assets = names["assets"]
    assert abs(assets.value - equity_history.LAST_VALUE) < assets.value_error
    assert abs(assets.volatility - equity_history.VOLATILITY) < assets.volatility_error
    assert names["priced"].warnings == []
    assert Path("risk.xlsx").stat().st_size


def test_the_guides_text_quotes_only_figures_that_its_examples_have():
    guide = pages.read("docs/guide.md")
    examples = "".join(re.findall(r"```.*?```", guide, re.DOTALL))
    quoted = re.findall(r"\d+\.\d+(?![\d%])", re.sub(r"`.*?`", "", pages.prose(guide)))
    assert quoted
    assert set(quoted) <= set(re.findall(r"\d+\.\d+", examples))


def test_the_guides_history_is_what_its_script_makes():
    assert pages.read("examples/equity-history.csv") == equity_history.history()


@pytest.mark.parametrize("name", ["firms", "risk", "files"])
def test_the_commands_of_other_pages_succeed(server, name):
    _, (answer,) = pages.run(pages.read(f"docs/{name}.md"), server)
    assert json.loads(answer)["status"] == "succeeded"


def test_the_dataframes_are_priced(server):
    names, _ = pages.run(pages.read("docs/interfaces.md"), server)
    assert names["positions"]["value"].notna().all()
    assert len(names["groups"]) == len(names["result"].groups)


def test_each_quote_and_term_in_the_tables_is_priced():
    page, request = pages.read("docs/pricing.md"), model_risk.QUOTED
    quotes = [json.loads(cell) for cell in re.findall(r"\| `(\{.*\})` \|", page)]
    terms = [json.loads(f"{{{cell}}}") for cell in re.findall(r'\| `(".*)` \|', page) if ":" in cell]
    assert (len(quotes), len(terms)) == (4, 8)
    changes = [{"quotes": [each]} for each in quotes]
    changes += [{"instrument": model_risk.BOND | each} for each in terms]
    prices = {bondbridge.price(request | each).price for each in [{}, *changes]}
    assert len(prices) >= len(terms)


def test_the_table_of_model_risk_is_what_its_script_prints():
    shown = re.search(r"^\| Assumption .*?\|\n\n", pages.read("docs/risk.md"), re.MULTILINE | re.DOTALL)[0]
    pages.assert_shows(model_risk.table(), shown)


def test_the_first_releases_guide_still_runs(server):
    pages.run_shell("".join(pages.shell_blocks(released_guide(FIRST))), server)
    assert saved("fit.json")["rms_error_bp"] < 0.5
    assert saved("price.json")["clean_price"] == pytest.approx(100, abs=0.5)
    assert saved("risk.json")["sensitivities"]["jump_to_default"]["price"] == pytest.approx(-62, abs=0.5)


def test_the_second_releases_guide_still_runs(server):
    names, _ = pages.run(released_guide(SECOND), server)
    assert saved("price.json")["clean_price"] == pytest.approx(names["price"].clean_price)
