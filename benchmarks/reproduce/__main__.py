"""Prints each table, writes it between its markers in docs/papers.md, and draws the charts."""

import re
from collections.abc import Callable

from benchmarks.reproduce import chang_lee, huang_yildirim, ruf_scherer, wong_hodges, zhou
from benchmarks.reproduce.common import ROOT

PAGE = ROOT / "docs" / "papers.md"
TABLES: dict[str, Callable[[], str]] = {
    "Ruf-Scherer, Table 1": ruf_scherer.table_1,
    "Ruf-Scherer, Table 2": ruf_scherer.table_2,
    "Zhou, two-year spreads": zhou.spreads,
    "Chang-Lee, five-year spreads": chang_lee.spreads,
    "Huang-Yildirim, Table 4": lambda: huang_yildirim.comparison(4),
    "Huang-Yildirim, Table 5": lambda: huang_yildirim.comparison(5),
    "Huang-Yildirim, Table 4 as stated": lambda: huang_yildirim.comparison(4, ("CDG",), swapped=False),
    "Huang-Yildirim, Table 4 uncompensated": lambda: huang_yildirim.comparison(
        4, ("Jump",), compensated=False
    ),
}


def main() -> None:
    page = PAGE.read_text("utf-8")
    for title, compute in TABLES.items():
        table = compute()
        print(f"{title}\n\n{table}\n", flush=True)
        opening = f"<!-- {title} -->"
        page, found = re.subn(rf"(?s){opening}.*?<!-- end -->", f"{opening}\n\n{table}\n\n<!-- end -->", page)
        if found != 1:
            raise SystemExit(f"{PAGE} must hold the marker {opening} once.")
    PAGE.write_text(page, "utf-8")
    for paper in (zhou, chang_lee, wong_hodges):
        paper.draw()
    print("Wrote docs/papers.md and its charts in docs/images.")


if __name__ == "__main__":
    main()
