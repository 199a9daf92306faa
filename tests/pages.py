"""Reads the pages of the manual, and runs their examples."""

import contextlib
import io
import re
import subprocess
from pathlib import Path

import pytest

from tests.processes import environment

ROOT = Path(__file__).parents[1]
_EXAMPLE = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
_NUMBER = re.compile(r"[-+]?\d+(?:\.(\d+))?")


def read(name):
    return (ROOT / name).read_text("utf-8")


def prose(page):
    """The page without its code and its outputs."""
    return re.sub(r"```.*?```", "", page, flags=re.DOTALL)


def run(page, server):
    """Runs the examples in order, and checks what Python prints against the output under it.

    Returns Python's variables, and the output of each block of commands. `make` is not run.
    """
    names, outputs = {}, []
    for language, code, shown in _EXAMPLE.findall(page):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            assert_shows(printed.getvalue(), shown)
        elif not code.startswith("make "):
            outputs.append(run_shell(code, server))
    return names, outputs


def assert_shows(printed, shown):
    """A figure may differ by one in its last digit, as another processor can round it the other way."""
    assert _NUMBER.sub("#", printed).split() == _NUMBER.sub("#", shown).split()
    for ours, theirs in zip(_NUMBER.finditer(printed), _NUMBER.finditer(shown), strict=True):
        last_digit = 10.0 ** -len(theirs[1] or "")
        assert float(ours[0]) == pytest.approx(float(theirs[0]), abs=1.01 * last_digit), printed


def run_shell(script, server):
    """Runs a page's commands against the test's own server, and returns their output."""
    command = ["bash", "-euo", "pipefail", "-c", script.replace("localhost:8000", server.url)]
    variables = environment({"no_proxy": "127.0.0.1", "URL": server.url})
    return subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE, text=True).stdout


def shell_blocks(page):
    return re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
