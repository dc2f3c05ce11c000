"""What a volume covers, how thick it is, and the keys that would make it wrong."""

import csv

import numpy as np
import pytest
import segyio

import hpcinv
from hpcinv.errors import InputError
from hpcinv.formats.surfaces.polygon_files import read_polygon
from hpcinv.settings.wells import TableFile
from hpcinv.synthetic.drilling import coordinates
from hpcinv.synthetic.earth import make_earth
from tests.support.surveys import small_survey

ZONE = {"top": 100, "base": 300, "realisations": 10}
CORNERS = coordinates(make_earth((1, 1, 64)), np.array([[3.8, 7.5], [3.8, 23.5], [9.3, 23.5], [9.3, 7.5]]))
VOLUMES = [
    {"name": "whole", **ZONE},
    {"name": "deep", **ZONE, "top": 410, "base": 810},
    {"name": "licence", **ZONE, "polygon": CORNERS.tolist()},
    {"name": "muted", **ZONE, "top": 0, "base": 80},
]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """12 x 16 traces of 25 m down to 510 ms. The first three inlines are muted to 78 ms, and one is dead.

    Depth is 1.5 m for each ms."""
    folder = tmp_path_factory.mktemp("extent")
    (folder / "velocity.txt").write_text(
        "X Y TWT(ms) Vint(m/s)\n500000 6000000 0 3000\n500000 6000000 900 3000\n"
    )
    settings = {
        "method": {"name": "model-based"},
        "background": {"follow": "horizons"},
        "depth": {"velocity": {"path": "velocity.txt", "kind": "interval"}, "calibrate": False},
        "products": {"volumes": VOLUMES, "properties": {"porosity": "PHIE"}},
    }
    project = small_survey(folder, settings=settings)
    with segyio.open(folder / "seismic.sgy", "r+", ignore_geometry=True) as file:
        for trace in range(3 * 16):
            file.trace[trace] = file.trace[trace] * (np.arange(128) >= 20)
        file.trace[10 * 16 + 3] = np.zeros(128, np.float32)
    return project


def test_volumes_follow_the_depth_model_and_give_the_share_that_is_covered(project, caplog):
    hpcinv.export(project)
    with (project.parent / "out/products/volumes/volumes.csv").open(encoding="utf-8-sig") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    shares = {"whole": 1, "deep": 0.25, "licence": 0.5, "muted": 1 - 78 / 80 / 4}
    shares = {
        name: share - (name != "licence") * (0.25 if name == "deep" else 1) / 192
        for name, share in shares.items()
    }
    zones_m3 = {"whole": 192 * 200, "deep": 192 * 400, "licence": 88 * 200, "muted": 192 * 80}
    for name, share in shares.items():
        assert float(rows[name]["covered"]) == pytest.approx(share, abs=0.001)
        assert float(rows[name]["p50"]) == pytest.approx(625 * 1.5 * zones_m3[name] * share, rel=0.002)
        assert (
            ("Only" in rows[name]["description"])
            == (f"Volume '{name}': Only" in caplog.text)
            == (share < 0.995)
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"volumes": [{"name": "v", **ZONE, "of": "impedance", "below": 5200}]},
            r"m/s\*g/cm3: write 5.2e\+06",
        ),
        ({"volumes": [{"name": "v", **ZONE, "of": "porosity", "above": 15}]}, "in %: write 0.15"),
        (
            {
                "maps": [
                    {"name": "m", "top": 0, "base": 99, "of": "impedance", "statistic": "net", "above": 16000}
                ]
            },
            r"Map 'm': .* ft/s\*g/cm3",
        ),
        ({"bin_m": [12.5, 12.5]}, r"coordinates .* give \[25.0, 25.0\] m"),
        (
            {"properties": {"sonic": "DT"}, "volumes": [{"name": "v", **ZONE, "porosity": "sonic"}]},
            "us/ft, so it is no porosity",
        ),
    ],
)
def test_keys_in_another_unit_or_against_the_coordinates_are_refused(project, settings, message):
    keys = {f"products.{key}": value for key, value in settings.items()} | {"method.damping": 2}
    with pytest.raises(InputError, match=message):
        hpcinv.export(project, settings=keys)


SQUARES = [
    f"{x} {y}" for start in (1000, 2000) for x, y in start + np.array([[0, 0], [0, 9], [9, 9], [9, 0]])
]


@pytest.mark.parametrize(
    "lines",
    [
        [*SQUARES[:4], "", *SQUARES[4:]],
        ["X Y ID", *(f"{row} {at // 4}" for at, row in enumerate(SQUARES))],
        ["X Y Node", *(f"{row} {at % 4}" for at, row in enumerate(SQUARES))],
        ["# north", *SQUARES[:4], "# south", *SQUARES[4:]],
    ],
)
def test_two_polygons_are_not_joined(tmp_path, lines):
    (path := tmp_path / "p.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match="must hold one polygon"):
        read_polygon(TableFile(path=path))
    path.write_text("Licence 7\n\nX Y Z\n" + "\n\n".join(f"{row} 0" for row in SQUARES))
    assert len(read_polygon(TableFile(path=path))) == 8
