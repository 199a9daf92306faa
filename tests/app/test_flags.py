"""Flags that are dealt with before anything starts."""

import pytest
from typer.testing import CliRunner

from app import checks
from app.cli import cli, main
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


def test_the_memory_of_redis_needs_its_unit():
    assert checks.memory("8GB") == "8gb"
    for size in ("2", "0mb", "1.5gb"):
        assert "512mb" in run("serve", f"--redis-memory={size}").stderr


def test_the_heartbeat_file_must_be_writable(tmp_path):
    with pytest.raises(StartError, match="--heartbeat-file"):
        run("worker", f"--heartbeat-file={tmp_path / 'missing' / 'beat'}")


@pytest.mark.parametrize(("value", "port"), [("tcp://10.0.0.1:80", 8000), ("9000", 9000)])
def test_the_port_variable_of_kubernetes_is_not_taken_for_ours(monkeypatch, value, port):
    def configure(settings):
        raise SystemExit(settings.port)

    monkeypatch.setenv("BONDBRIDGE_PORT", value)
    monkeypatch.setattr("sys.argv", ["bondbridge", "api"])
    monkeypatch.setattr("app.logs.configure", configure)
    with pytest.raises(SystemExit, match=f"^{port}$"):
        main()


def test_a_root_path_is_a_path_however_it_is_typed():
    assert [checks.root_path(path) for path in ("", "/", "a/b/", "/pricing")] == ["", "", "/a/b", "/pricing"]
    for path in ("https://bank.example/pricing", "/a b", "/.."):
        assert run("api", f"--root-path={path}").exit_code == 2
