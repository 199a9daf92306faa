"""Prints every table, writes the main ones between their markers in docs/papers.md, and draws the charts."""

import re
from collections.abc import Callable

from benchmarks.reproduce import chang_lee, huang_yildirim, ruf_scherer, wong_hodges, zhou
from benchmarks.reproduce.common import ROOT

PAGE = ROOT / "docs" / "papers.md"
PAGE_TABLES: dict[str, Callable[[], str]] = {
    "Ruf-Scherer, Table 1": ruf_scherer.table_1,
    "Zhou, two-year spreads": zhou.spreads,
    "Chang-Lee, five-year spreads": chang_lee.spreads,
    "Huang-Yildirim, the defaultable bond": huang_yildirim.risky_bonds,
}
OTHER_TABLES: dict[str, Callable[[], str]] = {
    "Ruf-Scherer, Table 2: 100 · (exact − approximate) / exact": ruf_scherer.table_2,
    "Huang-Yildirim, Table 4: ours (theirs)": lambda: huang_yildirim.comparison(4),
    "Huang-Yildirim, Table 5: ours (theirs)": lambda: huang_yildirim.comparison(5),
    "Huang-Yildirim, Table 4 with the correlations as stated": lambda: huang_yildirim.comparison(
        4, ("CDG",), swapped=False
    ),
    "Huang-Yildirim, Table 4 without the jumps' drift term": lambda: huang_yildirim.comparison(
        4, ("Jump",), compensated=False
    ),
}


def main() -> None:
    page = PAGE.read_text("utf-8")
    for title, compute in (PAGE_TABLES | OTHER_TABLES).items():
        table = compute()
        print(f"{title}\n\n{table}\n", flush=True)
        if title in PAGE_TABLES:
            page = _with_table(page, title, table)
    PAGE.write_text(page, "utf-8")
    for paper in (zhou, chang_lee, wong_hodges):
        paper.draw()
    print("Wrote docs/papers.md and its charts in docs/images.")


def _with_table(page: str, title: str, table: str) -> str:
    opening = f"<!-- {title} -->"
    page, found = re.subn(rf"(?s){opening}.*?<!-- end -->", f"{opening}\n\n{table}\n\n<!-- end -->", page)
    if found != 1:
        raise SystemExit(f"{PAGE} must hold the marker {opening} once.")
    return page


if __name__ == "__main__":
    main()
