"""The package and the command, in a project whose own modules have the names of ours."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.cases import body
from tests.processes import environment

ROOT = Path(__file__).parents[2]
MODULE, _, FUNCTION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"][
    "bondbridge"
].partition(":")
COMMAND = [sys.executable, "-P", "-c", f"from {MODULE} import {FUNCTION}; {FUNCTION}()"]
"""What an installer writes into the command's script."""


def project(folder, *modules):
    """The variables under which the folder's modules come before ours."""
    for module in modules:
        (folder / module).parent.mkdir(exist_ok=True)
        (folder / module).write_text(f"raise SystemExit('{module} of the user was run')")
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}


def python(script, variables):
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command,
        env=environment(variables),
        cwd=variables["PYTHONPATH"].split(os.pathsep)[0],
        capture_output=True,
        text=True,
    )


def test_it_prices_beside_an_app_and_a_worker_and_without_pandas(tmp_path):
    variables = project(tmp_path, "app/__init__.py", "worker.py", "pandas.py")
    run = python(f"import bondbridge; print(bondbridge.price({body('merton')}))", variables)
    assert "71.916341" in run.stdout, run.stderr


@pytest.mark.parametrize("module", ["engine.py", "engine/__init__.py"])
def test_an_engine_that_hides_ours_is_named_and_not_run(tmp_path, module):
    last = python("import bondbridge", project(tmp_path, module)).stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / module} hides")


def test_so_is_one_that_was_imported_first(tmp_path):
    (tmp_path / "engine.py").touch()
    last = python("import engine, bondbridge", project(tmp_path)).stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / 'engine.py'} hides")


def test_serve_and_its_children_run_whatever_is_on_the_path(site):
    theirs = ("app.py", "worker/__init__.py", "engine.py", "bondbridge.py", "redis.py", "queue.py")
    api = site.listen(
        [*COMMAND, "serve", f"--data-dir={site.folder / 'data'}"], project(site.folder, *theirs), "/ready"
    )
    assert api.result(body("merton"), "/risk")["base"]["price"] == pytest.approx(71.916341, abs=1e-6)
