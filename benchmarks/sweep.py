"""What sweeps/cycle-gan.toml gains on `field-troubles`, at traces that no trial saw, and which settings matter."""

import argparse
import json
from pathlib import Path

import hpcinv
from benchmarks.accuracy.runs import Run, Sources
from benchmarks.realisations import on_a_model
from hpcinv.engines.ray.trials import Journal
from hpcinv.pipeline.sweeping.search import checked_range
from hpcinv.settings.loading import load_project
from hpcinv.settings.search import load_space

_SPACE = Path(__file__).parents[1] / "sweeps/cycle-gan.toml"
_SEEDS = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the survey and the scores")
    parser.add_argument("--iterations", type=int, default=20)
    parser.add_argument("--trials", type=int, default=16)
    given = parser.parse_args()
    sources, length = Sources(Path(), Path(), given.work.absolute()), {"train.iterations": given.iterations}
    project = Run("field-troubles", "cycle-gan").project(sources)
    folder = hpcinv.sweep(
        project, _SPACE, trials=given.trials, output=sources.work / "sweep", settings=length
    )

    winner = load_project(folder / "best.toml")
    ranges = {key: checked_range(winner, key, values) for key, values in load_space(_SPACE).search.items()}
    best = {key: winner.method.model_dump()[key.removeprefix("method.")] for key in ranges}
    made_from = json.loads((folder / "trials.json").read_text("utf-8"))["made_from"]
    importance = Journal(folder / "trials.json", ranges, made_from).importance()
    found: dict[str, object] = {"best": best, "importance": importance}
    for name, settings in {"default": {}, "best": best}.items():
        keys = settings | length | {"method.name": "cycle-gan"}
        seeds = ({"train.seed": seed, "products.seed": seed} for seed in range(_SEEDS))
        found[f"{name}_scores"] = [on_a_model(project, sources.work / name, keys | each) for each in seeds]
    print(json.dumps(found, indent=2))


if __name__ == "__main__":
    main()
