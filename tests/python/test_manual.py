"""The examples in docs/python.md run, in order, and the first prints what the page shows."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_examples_run(capsys, monkeypatch):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    monkeypatch.chdir(ROOT)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    shown = re.search(r"```text\n(.*?), [\d.]+ ms\n```", page, re.DOTALL)[1]
    assert capsys.readouterr().out.startswith(shown)
    assert names["prices"]["price"].notna().all()
    assert (names["desk"].total.positions, names["desk"].warnings) == (3, [])
