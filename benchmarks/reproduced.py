"""Measure the tables in docs/reference/reproduced.md again. All of them take hours.

    python benchmarks/reproduced.py [NAME[:ROWS] ...]

Each row is replaced as it ends, and the summary with it. Measurements are kept in
build/reproduced, so a run resumes.
"""

import argparse
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from mimorx.cli.reproduce import COLUMNS, cells
from mimorx.files import write_whole
from mimorx.study import Row, published_results, reproduce
from mimorx.study.published import row_names, summary

CHECKOUT = Path(__file__).parent.parent
_SUMMARY_COLUMNS = ["result", "rows", "agrees", "undecided", "lower", "higher", "no upper bound"]


def _line(values: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, values))} |\n"


def _head(columns: list[str]) -> str:
    return _line(map(str.capitalize, columns)) + f"{'|---' * len(columns)}|\n"


def _table(text: str, heading: str) -> re.Match[str]:
    """The table, perhaps an empty one, after the first paragraph under a heading."""
    table = re.search(rf"^#+ {heading}\n\n(?:.+\n)+\n((?:\|.*\n)*)", text, re.MULTILINE)
    assert table, f"the page has no heading {heading}"
    return table


def _with_table(text: str, heading: str, table: str) -> str:
    old = _table(text, heading)
    return text[: old.start(1)] + table + ("" if old[1] else "\n") + text[old.end(1) :]


def _lines(text: str, name: str) -> dict[str, str]:
    lines = _table(text, f"`{name}`")[1].splitlines(keepends=True)[2:]
    return {line.split(" | ")[0][2:]: line for line in lines}


def page_rows(text: str, name: str) -> Iterator[Row]:
    """As the page has them, and so rounded."""
    for line in _lines(text, name).values():
        title, published, tolerance, ours, ends, frames, verdict = line[2:-3].split(" | ")
        texts = ours, *(ends.split(" to ") if ends else (ours, ours))
        value, low, high = (None if own == "?" else float(own) for own in texts)
        source = float(published.lstrip("<>")), published[0] if published[0] in "<>" else "="
        yield Row(title, *source, value, low, high, int(frames or 0), verdict, float(tolerance))


def with_summary(text: str) -> str:
    rows = {name: list(page_rows(text, name)) for name in published_results()}
    groups = {f"[`{name}`](#{name})": own for name, own in rows.items()}
    groups = {"**All**": [row for own in rows.values() for row in own]} | groups
    lines = (_line([name, *summary(own).values()]) for name, own in groups.items())
    return _with_table(text, "Summary", _head(_SUMMARY_COLUMNS) + "".join(lines))


def with_row(text: str, name: str, row: Row) -> str:
    lines = _lines(text, name) | {row.name: _line(cells(row))}
    body = "".join(lines[title] for title in row_names(name) if title in lines)
    return with_summary(_with_table(text, f"`{name}`", _head(COLUMNS) + body))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME[:ROWS]")
    parser.add_argument(
        "--page", type=Path, default=CHECKOUT / "docs" / "reference" / "reproduced.md"
    )
    arguments = parser.parse_args()
    page, wanted = arguments.page, arguments.names or published_results()
    for name, _, rows in (own.partition(":") for own in wanted):
        for row in reproduce(name, rows=rows, folder=CHECKOUT / "build" / "reproduced"):
            print(name, *cells(row), sep=" | ", flush=True)
            write_whole(page, with_row(page.read_text("utf-8"), name, row))


if __name__ == "__main__":
    main()
