"""The image, built and run. That takes minutes, so `make test-image` runs this.

BUILDER chooses how. `docker` needs an engine. `buildah` needs only root, and runs the image in a chroot.
`stand-in` is buildah for a machine that cannot pull the base image: Debian's own Python takes its place.
"""

import os
import re
import shutil
import signal
import ssl
import subprocess
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from tests.jobs import direct, simulated
from tests.processes import Api, free_port, is_alive, until

ROOT = Path(__file__).parents[1]
BASE = re.match(r"FROM (\S+)", (ROOT / "Dockerfile").read_text())[1]
HOME = "/home/bondbridge"
DATA = f"{HOME}/.bondbridge"
# numba says where it loads and saves kernels. The last is what Kubernetes sets beside a Service of our name.
VARIABLES = ("NUMBA_DEBUG_CACHE=1", "PYTHONUNBUFFERED=1", "BONDBRIDGE_PORT=tcp://10.0.0.1:80")


def run(*command):
    print("+", *command, flush=True)
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def in_docker(site):
    """Starts the image's default command on a new named volume, with nothing else to write to."""
    name, port = f"bondbridge-test-{uuid.uuid4().hex[:8]}", free_port()
    run("docker", "build", "--tag", name, ROOT)
    site.callback(run, "docker", "image", "rm", name)
    site.callback(run, "docker", "volume", "rm", name)
    site.callback(run, "docker", "rm", "--force", name)
    options = [f"--name={name}", "--read-only", f"--volume={name}:{DATA}", f"--publish=127.0.0.1:{port}:8000"]
    return site.run("docker", "run", *options, *(f"--env={each}" for each in VARIABLES), name), port


def in_buildah(site, *, stand_in):
    """The same, on this machine's network. The volume is a copy of the image's folder, as in Docker."""
    storage = [f"--{name}={site.folder / name}" for name in ("root", "runroot")]
    buildah, port = ["buildah", *storage, "--storage-driver=vfs"], free_port()
    site.callback(shutil.rmtree, site.folder / "root")  # It takes some gigabytes.
    if stand_in:
        make_stand_in(buildah)
    pull = "--pull-never" if stand_in else "--pull"
    run(*buildah, "build", "--isolation=chroot", "--format=docker", pull, "--tag=bondbridge", ROOT)
    container = run(*buildah, "from", "--pull-never", "bondbridge")
    files = run(*buildah, "mount", container)
    for folder, copy in [(HOME, "home"), (DATA, "volume")]:
        run("cp", "--archive", files + folder, site.folder / copy)
    words = "{{range .Docker.Config.Entrypoint}}{{.}} {{end}}{{range .Docker.Config.Cmd}}{{.}} {{end}}"
    command = run(*buildah, "inspect", f"--format={words}", container).split()
    process = site.run(
        *(*buildah, "run", "--isolation=chroot"),
        *(f"--volume={site.folder / 'home'}:{HOME}:ro", f"--volume={site.folder / 'volume'}:{DATA}"),
        *(f"--env={each}" for each in VARIABLES),
        *(container, "--", *command, "--host=127.0.0.1", f"--port={port}"),
    )
    site.callback(stop_serve, process)
    return process, port


def stop_serve(process):
    """buildah passes on no signal, so `serve` is found as the parent of the API that it started."""
    with suppress(IndexError, OSError):
        serve, *above = ancestors(process.events("process started", role="api")[-1]["pid"])
        if process.popen.pid in above:
            os.kill(serve, signal.SIGTERM)
            until(lambda: not is_alive(serve))


def ancestors(pid):
    while pid := int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1]):
        yield pid


def make_stand_in(buildah):
    """A minimal Debian with a virtual environment at /usr/local and our certificates, tagged as the base."""
    container = run(*buildah, "from", "scratch")
    files = run(*buildah, "mount", container)
    run("debootstrap", "--variant=minbase", "--include=python3-venv,ca-certificates", "bookworm", files)
    run("chroot", files, "/usr/bin/python3", "-m", "venv", "/usr/local")
    certificates = "/etc/ssl/certs/ca-certificates.crt"
    shutil.copy(ssl.get_default_verify_paths().cafile or certificates, files + certificates)
    run(
        *buildah,
        "config",
        "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin",
        f"--env=PIP_CERT={certificates}",
        container,
    )
    run(*buildah, "commit", "--rm", container, f"docker.io/library/{BASE}")


def choose_builder():
    has_engine = (
        shutil.which("docker") and not subprocess.run(["docker", "info"], capture_output=True).returncode
    )
    return "docker" if has_engine else "buildah"


@pytest.mark.image
def test_the_default_command_prices_a_job_on_a_new_volume_with_a_read_only_home(site):
    builder = os.environ.get("BUILDER") or choose_builder()
    assert builder in ("docker", "buildah", "stand-in")
    process, port = (
        in_docker(site) if builder == "docker" else in_buildah(site, stand_in=builder == "stand-in")
    )
    api, request = site.enter_context(Api(process, port)), simulated()
    api.await_ready()
    assert api.result(request)["price"] == pytest.approx(direct(request)["price"], rel=1e-9)
    assert api.get("/workbench/plotly.min.js").is_success
    assert "[cache] data loaded" in process.output()
    assert "[cache] data saved" not in process.output()
