"""Run the accuracy benchmarks through the product, and write their tables into the docs.

Stop it at any time: the same command continues. Delete the work folder after changing the product.
"""

import argparse
import os
import re
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

from benchmarks.accuracy import paper_tables, tables
from benchmarks.accuracy.results import Results
from benchmarks.accuracy.runs import Sources

_USUAL = *tables.TABLES, *paper_tables.TABLES
TABLES = {table.__name__: table for table in (*_USUAL, *tables.GPU_TABLES, *paper_tables.GPU_TABLES)}
_PAGES = [Path(__file__).parents[2] / "docs" / name for name in ("benchmarks.md", "papers.md")]


def write_tables(work: Path) -> None:
    """Replace each table that has all its scores."""
    for name, table in TABLES.items():
        results = Results(work)
        text = table(results).replace("\\", r"\\") + "\n"
        block = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        for page in [] if results.missing else _PAGES:
            page.write_text(block.sub(text, page.read_text(encoding="utf-8"), count=1), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for surveys and scores")
    parser.add_argument("--marmousi", type=Path, required=True, help="Marmousi2 as .npz")
    parser.add_argument("--f3", type=Path, required=True, help="a project file for the F3 line")
    parser.add_argument("--tables", nargs="*", choices=TABLES, default=[table.__name__ for table in _USUAL])
    parser.add_argument("--only", default="", help="a regular expression for the names of the runs to make")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at once, a thread each")
    given = parser.parse_args()
    sources = Sources(given.marmousi.absolute(), given.f3.absolute(), given.work.absolute())

    results = Results(sources.work)
    for name in given.tables:
        TABLES[name](results)
    runs = [run for name, run in results.missing.items() if re.search(given.only, name)]
    for run in runs:
        run.project(sources)
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
        running = {pool.submit(run.measure, sources): run for run in runs}
        for future in as_completed(running):
            print(running[future].name, future.exception() or future.result(), flush=True)
    write_tables(sources.work)
    for name in given.tables:
        print(TABLES[name](Results(sources.work)), end="\n\n")


if __name__ == "__main__":
    main()
