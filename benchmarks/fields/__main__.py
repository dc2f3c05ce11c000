"""Score hpcinv on many small fields: `python -m benchmarks.fields FORM LOGS [KEY=VALUE ...]`.

LOGS is a folder of LAS files of neighbouring wells. The method is `model-based`, unless a key names another.
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.fields.forms import FORMS, scores_of
from benchmarks.fields.logs import Logs


def _setting(word: str) -> tuple[str, Any]:
    key, _, value = word.partition("=")
    return key, value if value[:1].isalpha() and value not in ("true", "false") else json.loads(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("form", choices=FORMS)
    parser.add_argument("logs", type=Path)
    parser.add_argument("settings", nargs="*", type=_setting)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="fields at once, a thread each")
    given = parser.parse_args()
    logs = [Logs.read(path) for path in sorted(given.logs.glob("*.las"))]
    fields = list(product(given.seeds, range(len(FORMS[given.form][1]))))
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
        rows = list(pool.map(partial(scores_of, given.form, logs, dict(given.settings)), fields))
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        failures = "" if "MAPE" in name else f", over 1.05 in {(values > 1.05).sum()} of {len(values)}"
        print(f"{name}: mean {values.mean():.3f}, worst {values.max():.2f}{failures}")


if __name__ == "__main__":
    main()
