"""The container files, checked without a container engine."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from app.settings import Settings
from tests.jobs import direct, figures, simulated
from tests.processes import BONDBRIDGE, Api, environment, free_port, until

ROOT, TOOLS = Path(__file__).parents[1], Path(BONDBRIDGE).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def services(**variables):
    """The file as Compose itself resolves it."""
    command = [TOOLS / "docker-compose", "--env-file=/dev/null", "config", "--format=json"]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=environment(variables)))["services"]


def test_the_dockerfile():
    subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], check=True)
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    let_in = (ROOT / ".dockerignore").read_text().split()
    for line in re.findall(r"^COPY (.*) \S+$", DOCKERFILE, re.MULTILINE):
        for source in line.split():
            assert (ROOT / source).exists()
            assert f"!{source}" in let_in


def test_only_the_api_is_published_and_on_loopback_unless_told_otherwise():
    found = services()
    assert [port["host_ip"] for service in found.values() for port in service.get("ports", ())] == [
        "127.0.0.1"
    ]
    assert services(BONDBRIDGE_HOST="0.0.0.0")["api"]["ports"][0]["host_ip"] == "0.0.0.0"
    assert [(volume["type"], volume["target"]) for volume in found["redis"]["volumes"]] == [
        ("volume", "/data")
    ]


def test_each_container_has_a_memory_limit_that_can_be_changed():
    def limits(found):
        command = found["redis"]["command"]
        gibibytes = {name: int(service["mem_limit"]) / 2**30 for name, service in found.items()}
        return gibibytes, command[command.index("--maxmemory") + 1]

    assert limits(services()) == ({"api": 2, "worker": 2, "redis": 4}, Settings.redis_memory)
    sizes = {"API": "3g", "WORKER": "512m", "REDIS": "8gb", "REDIS_CONTAINER": "16g"}
    changed = services(**{f"BONDBRIDGE_{name}_MEMORY": size for name, size in sizes.items()})
    assert limits(changed) == ({"api": 3, "worker": 0.5, "redis": 16}, "8gb")


@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")
def test_the_commands_and_health_checks_run_as_processes(site):
    found, api_port, redis_port = services(), free_port(), free_port()
    # What a container has to itself, processes must be given.
    places = {"//redis": "//127.0.0.1", "6379": redis_port, "8000": api_port, "/tmp/": f"{site.folder}/"}
    path = {"PATH": f"{TOOLS}:{environment()['PATH']}"}

    def here(word):
        return re.sub("|".join(places), lambda match: str(places[match[0]]), word)

    def start(name, *flags):
        entry = json.loads(re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.MULTILINE)[1]) * (
            "build" in found[name]
        )
        variables = {key: here(value) for key, value in found[name].get("environment", {}).items() if value}
        return site.run(*entry, *map(here, found[name]["command"]), *flags, env=path | variables)

    def is_healthy(name):
        form, *check = map(here, found[name]["healthcheck"]["test"])
        run = subprocess.run(check, shell=form == "CMD-SHELL", env=environment(path), capture_output=True)
        return run.returncode == 0

    assert not any(map(is_healthy, found))
    start("redis", "--bind", "127.0.0.1", "--port", str(redis_port))
    start("worker")
    api = site.enter_context(Api(start("api", f"--port={api_port}"), api_port))
    api.await_ready()
    until(lambda: all(map(is_healthy, found)))
    request = simulated()
    assert figures(api.result(request)) == direct(request)
