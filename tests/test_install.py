"""The package, installed outside the checkout. Installing is slow, so `make test-install` runs this."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.jobs import direct, figures, simulated
from tests.processes import BONDBRIDGE

ROOT = Path(__file__).parents[1]


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_prices_a_job(site, source):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        build = [Path(BONDBRIDGE).with_name("hatchling"), "build", "-t", "wheel", "-d", site.folder]
        subprocess.run(build, cwd=ROOT, check=True)
        (package,) = site.folder.glob("*.whl")
    tools = site.folder / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", tools.parent], check=True)
    subprocess.run([tools / "pip", "install", "--quiet", "--no-compile", package], check=True)
    # A project of the user's own in the working folder, and on PYTHONPATH, must not be taken for ours.
    (site.folder / "app.py").write_text("raise SystemExit('the wrong app')")
    theirs = {"PYTHONPATH": str(site.folder)}
    script = [tools / "python", "-c", "import bondbridge.template as example; example.template()"]
    subprocess.run(script, cwd=site.folder, env=theirs, check=True)

    api, request = site.listen([str(tools / "bondbridge"), "serve"], theirs, "/ready"), simulated()
    assert figures(api.result(request))["price"] == pytest.approx(direct(request)["price"], rel=1e-9)
    assert api.get("/docs").is_success
    for name in ("plotly.min.js", *(path.name for path in (ROOT / "app/workbench/static").iterdir())):
        assert api.get(f"/workbench/{name}").is_success, name
    assert "<title>bondbridge workbench" in api.get("/").text
    assert (
        api.get("/openapi.json").json()["paths"].keys()
        == json.loads((ROOT / "openapi" / "openapi.json").read_text())["paths"].keys()
    )
