"""The examples of docs/calibration.md print what their comments say."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[3] / "docs" / "calibration.md").read_text("utf-8")


def test_the_examples_print_what_the_page_says(capsys):
    code = "".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    exec(code, {})
    promised = re.findall(r"# (.*)", code)
    assert len(promised) == 4
    assert capsys.readouterr().out.splitlines() == promised
