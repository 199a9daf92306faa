"""`bondbridge price`."""

import csv
import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.app.test_batch import BOOK
from tests.cases import body
from tests.jobs import direct, figures, simulated
from tests.processes import BONDBRIDGE, environment
from tests.reader.sheets import EXAMPLES


def price(data, *flags):
    return CliRunner().invoke(cli, ["price", "-", *flags], input=data, catch_exceptions=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_summary_from_a_file(tmp_path, encoding):
    file = tmp_path / "merton.json"
    file.write_text(json.dumps(body("merton")), encoding)
    assert "Price                71.916341\n" in CliRunner().invoke(cli, ["price", str(file)]).stdout


def test_a_price_from_quotes_does_not_load_the_compiler():
    request = json.loads((EXAMPLES / "quotes.json").read_text())
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "app", "price", "-", "--json"],
        input=json.dumps(request),
        capture_output=True,
        text=True,
    )
    assert json.loads(run.stdout)["method"] == "closed_form"
    assert "numpy" in run.stderr
    assert "numba" not in run.stderr


def test_summaries_of_a_simulation_and_a_swap():
    assert price(json.dumps(simulated())).stdout.count("±") == 3
    assert "Par spread (bp)      148.073\n" in price(json.dumps(body("cds-kou"))).stdout


def test_json_is_the_result_as_the_api_gives_it(server):
    request = simulated()
    assert figures(json.loads(price(json.dumps(request), "--json").stdout)) == figures(server.result(request))
    batch = {"requests": [request, {}]}
    printed = json.loads(price(json.dumps(batch), "--json").stdout)
    assert figures(printed) == figures(server.result(batch, "/batch"))
    assert figures(printed["items"][0]["result"]) == direct(request)


def test_a_book_is_priced_but_for_its_bad_rows():
    run = price(BOOK)
    safe, typo = csv.DictReader(run.stdout.splitlines())
    assert float(safe["price"]) == pytest.approx(71.916341, abs=1e-5)
    assert "Row 3, column firm.volatility" in typo["error"]
    assert (run.exit_code, run.stderr) == (1, "bondbridge: 1 of 2 rows could not be priced\n")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (json.dumps(body("merton", rates__rate=5)), "rates.rate"),
        ("{", "JSON"),
        ("", "no header"),
        (b"\0\1", ""),
    ],
)
def test_bad_input_gets_one_line(data, words):
    run = price(data)
    (line,) = run.stderr.splitlines()
    assert (run.exit_code, run.stdout) == (1, "")
    assert words in line


def test_a_terminal_gets_progress_and_a_readable_book(tmp_path):
    file = tmp_path / "book.csv"
    file.write_text(BOOK.replace("=safe", "[bold]\x1bsafe"))
    screen, terminal = pty.openpty()
    run = subprocess.run(
        [BONDBRIDGE, "price", file],
        stdout=terminal,
        stderr=terminal,
        env=environment({"TERM": "xterm", "COLUMNS": "80"}),
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert b"Pricing" in shown
    assert re.search(rb"\[bold\] safe +71\.916341 +159\.333 +0\.285399 +closed_form", shown)
    assert b"Row 3, column firm.volatility" in shown
    assert run.returncode == 1
