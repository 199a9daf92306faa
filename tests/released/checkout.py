"""The released commits, unpacked from git's history so that they can be run beside today's code."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from tests.processes import Api, Process, Site

_ROOT = Path(__file__).parents[2]
PYTHON = [sys.executable, "-P"]


class Release(NamedTuple):
    commit: str
    engine_version: str
    packages: tuple[str, ...]

    def file(self, name: str) -> Path:
        """Its `openapi.json` or its `records.json`."""
        return Path(__file__).with_name(self.commit) / name

    def read(self, name: str) -> Any:
        return json.loads(self.file(name).read_text())

    def variables(self) -> dict[str, str]:
        """The environment in which `PYTHON` imports its packages. They are kept, with their kernels."""
        folder = _ROOT / "build" / f"release-{self.commit}"
        if not (folder / "worker").exists():
            git = ["git", "archive", self.commit, *self.packages]
            archive = subprocess.run(git, cwd=_ROOT, check=True, stdout=subprocess.PIPE).stdout
            folder.mkdir(parents=True, exist_ok=True)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # Without the second, a released engine's last digits could differ from run to run.
        return {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}

    def api(self, site: Site) -> Api:
        command = [*PYTHON, "-m", "app", "api", f"--redis-url={site.redis_url}"]
        return site.listen(command, self.variables(), "/health")

    def worker(self, site: Site, *flags: str) -> Process:
        command = [*PYTHON, "-m", "app", "worker", f"--redis-url={site.redis_url}", "--threads=1", *flags]
        return site.run(*command, env=self.variables())


RELEASES = FIRST, SECOND = (
    Release("e87fe0d", "1", ("app", "engine", "worker")),
    Release("de3b242", "2", ("app", "bondbridge", "engine", "worker")),
)
