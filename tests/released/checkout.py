"""The released commit, unpacked from git's history so that it can be run beside today's code."""

import subprocess
import sys
from pathlib import Path

from tests.processes import Api, Process, Site

COMMIT = "e87fe0d"
_ROOT = Path(__file__).parents[2]
_FOLDER = _ROOT / "build" / f"release-{COMMIT}"
"""It is kept, so that its kernels are compiled only once."""
PYTHON = [sys.executable, "-P"]


def variables() -> dict[str, str]:
    """The environment in which `PYTHON` imports the released packages."""
    if not (_FOLDER / "worker").exists():
        git = ["git", "archive", COMMIT, "app", "engine", "worker"]
        archive = subprocess.run(git, cwd=_ROOT, check=True, stdout=subprocess.PIPE).stdout
        _FOLDER.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", _FOLDER], input=archive, check=True)
    return {"PYTHONPATH": str(_FOLDER)}


def api(site: Site) -> Api:
    return site.listen([*PYTHON, "-m", "app", "api", f"--redis-url={site.redis_url}"], variables(), "/health")


def worker(site: Site, *flags: str) -> Process:
    command = [*PYTHON, "-m", "app", "worker", f"--redis-url={site.redis_url}", "--threads=1", *flags]
    return site.run(*command, env=variables())
