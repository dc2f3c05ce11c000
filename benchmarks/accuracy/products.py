"""The accuracy of what is made beside the result: coloured inversion, and the probability of facies."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.scoring import Scores, away_from_wells
from hpcinv.pipeline.planning import run_of
from hpcinv.preparation.prepared import Prepared
from hpcinv.products.coloured import ColouredInversion
from hpcinv.products.rock.cubes import levels_in
from hpcinv.products.rock.predictor import probability_name
from hpcinv.qc.rock_scores import brier_scores
from hpcinv.settings.loading import load_project
from hpcinv.store.grid import Block
from hpcinv.store.survey import Survey
from hpcinv.synthetic.earth import FACIES

_FACIES = {
    "channel": f"FACIES = {FACIES.index('gas sand')}",
    "sand": f"FACIES = {FACIES.index('sand')}",
    "shale": "else",
}


def coloured_inversion(seismic: Survey, phase_deg: float, prepared: Prepared | None = None) -> np.ndarray:
    """[inlines, crosslines, angles, time] ln(impedance) less its trend. Without `prepared`, no well is used."""
    return ColouredInversion.fitted(seismic, phase_deg, prepared).at(Block.covering(seismic.shape))


def facies_brier(project: Path, output: Path, settings: dict[str, Any]) -> Scores:
    """Brier scores of a modelled `channels` survey against its true facies, away from the wells.

    `channel` is of the channels' sand against all else, and `all` of channel, sand and shale. Beside each are
    those of the wells' overall proportions (`_overall`), and of their proportions at each level (`_prior`).
    """
    import segyio

    stages = run_of(load_project(project, settings | {"products.facies": _FACIES}), output)
    rock, everything = stages["rock at wells"], Block.covering(stages["seismic"].shape)
    assert rock
    scored, store = away_from_wells(stages["prepared"]), stages["rock"]
    codes = segyio.tools.cube(project.with_name("true-facies.sgy"))[scored].ravel()
    truth = np.select([codes == FACIES.index("gas sand"), codes == FACIES.index("sand")], [0, 1], 2)
    classifier = rock.predictor(rock.error_covariance(stages["result"])).classifier
    assert classifier
    logged = np.concatenate([well.facies[well.facies >= 0] for well in rock.training_logs()])
    estimates = {
        "": np.array(
            [store.in_block(probability_name(name), everything)[scored].ravel() for name in _FACIES]
        ),
        "_prior": classifier.proportions.at(
            levels_in(rock.structure, everything, store.time_ms)[scored].ravel()
        ),
        "_overall": np.bincount(logged)[:, None] / len(logged),
    }
    scores = {ending: brier_scores(truth, probabilities) for ending, probabilities in estimates.items()}
    return {f"channel{ending}": float(each[0]) for ending, each in scores.items()} | {
        f"all{ending}": float(each.sum()) for ending, each in scores.items()
    }
