"""The guide's own commands, run against a real server, give the figures that it quotes."""

import json
import re
import subprocess
from pathlib import Path

from tests.processes import environment

GUIDE = (Path(__file__).parents[1] / "docs" / "guide.md").read_text("utf-8")


def test_the_guide_works_as_written(server, tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL))
    variables = environment({"URL": server.url, "no_proxy": "127.0.0.1"})
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=tmp_path, env=variables, check=True)

    assets = json.loads((tmp_path / "equity.json").read_text())
    fit, bond, risk = (
        json.loads((tmp_path / f"{name}.json").read_text())["result"] for name in ("fit", "price", "risk")
    )
    assert (fit["converged"], fit["warnings"]) == (True, [])
    assert fit["rms_error_bp"] < 0.5
    assert round(1 / fit["parameters"]["firm.jumps.intensity"]) == 5
    changes = risk["sensitivities"]
    for figure in (
        f"worth {assets['value']:,.0f} million, with a volatility of {assets['volatility']:.0%}",
        f"a volatility of {fit['parameters']['firm.volatility']:.0%}, and",
        f"`clean_price` is about {bond['clean_price']:.0f},",
        f"`credit_spread_bp` about {round(bond['credit_spread_bp'], -1):.0f}.",
        f"adds about {changes['delta']['price']:.2f},",
        f"loses about {-changes['jump_to_default']['price']:.0f}.",
    ):
        assert figure in " ".join(GUIDE.split())
