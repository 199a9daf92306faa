"""Flags that are dealt with before anything starts."""

import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.settings import StartError
from engine import ENGINE_VERSION


def run(*words, **variables):
    return CliRunner().invoke(cli, words, env=variables, catch_exceptions=False)


@pytest.fixture(autouse=True)
def _never_start(monkeypatch):
    monkeypatch.setattr("app.logs.configure", lambda _: pytest.fail("The command started"))


def test_version():
    assert run("--version").stdout.endswith(f", engine {ENGINE_VERSION}\n")


@pytest.mark.parametrize(("command", "name"), [("api", "MAX_WORK"), ("worker", "JOB_TIMEOUT")])
def test_a_limit_must_be_a_number(command, name):
    refusal = run(command, **{f"BONDBRIDGE_{name}": "nan"})
    assert refusal.exit_code == 2
    assert name in refusal.stderr


def test_the_heartbeat_file_must_be_writable(tmp_path):
    with pytest.raises(StartError, match="--heartbeat-file"):
        run("worker", f"--heartbeat-file={tmp_path / 'missing' / 'beat'}")
