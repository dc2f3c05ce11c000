import pytest

from hpcinv import arrays
from hpcinv.settings.loading import load_project
from hpcinv.synthetic.drilling import WellPlan
from tests.support.surveys import small_survey

_CELLS = ((1, 1), (2, 11), (10, 4), (9, 14))


@pytest.fixture(scope="package")
def project(tmp_path_factory):
    wells = [WellPlan(f"A-{number}", cell, mistie_ms=4) for number, cell in enumerate(_CELLS, 1)]
    return small_survey(
        tmp_path_factory.mktemp("arrays"), wells=wells, settings={"background": {"horizons": []}}
    )


@pytest.fixture(scope="package")
def seismic(project):
    return arrays.read_seismic(project.with_name("seismic.sgy"))


@pytest.fixture(scope="package")
def wells(project):
    return [
        arrays.read_well(w.logs, time_depth=w.time_depth.path, x=w.x, y=w.y)
        for w in load_project(project).wells
    ]


@pytest.fixture(scope="package")
def inversion(seismic, wells):
    return arrays.Inversion("model-based").fit(seismic, wells)
