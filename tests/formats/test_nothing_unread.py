"""Every number in a file is understood or reported: no addition to a table changes what is read without a word."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcinv.errors import InputError
from hpcinv.formats.velocities import read_velocities, velocity_picks
from hpcinv.formats.wavelet_file import read_wavelet
from hpcinv.physics.wavelets import ricker, rotate_phase, wavelet_times
from hpcinv.settings.wells import HorizonSettings, TableFile, WaveletFile
from hpcinv.stratigraphy.picks.horizons import read_horizons
from tests.support.small_grid import PLANE, X, Y, store
from tests.support.wells import CHECKSHOTS, DENSITY, DEPTH, VP, load, seeded, two_way_ms


def wavelet(path, _):
    return read_wavelet(WaveletFile(path=path), 2)


def velocities(path, _):
    picks = velocity_picks(read_velocities(TableFile(path=path)))
    return np.c_[picks.vertical, picks.velocity, picks.xy], picks.notes


def horizon(path, cube):
    found = read_horizons(HorizonSettings(path=path), cube)
    return np.array([each.nodes_ms for each in found]), [note for each in found for note in each.notes]


def of_a_well(key, values_of):
    def read(path, _):
        files = load(path.parent, **{key: path})
        return values_of(files), files.well.notes

    return read


PICKED = np.tile([0, 400, 900, 1600], 3)
KINDS = {
    "wavelet": (
        wavelet,
        {"Time (ms)": wavelet_times(2, 120), "Amplitude": rotate_phase(ricker(25, 2, 120), 40)},
    ),
    "velocities": (
        velocities,
        {
            "X": np.repeat([456_000, 456_500, 457_000], 4),
            "Y": np.repeat([6_123_000, 6_123_100, 6_123_400], 4),
            "TWT (ms)": PICKED,
            "Vrms (m/s)": 1500 + PICKED / 2 + 3 * np.arange(12),
        },
    ),
    "horizon": (horizon, {"X": X.ravel(), "Y": Y.ravel(), "TWT (ms)": PLANE.ravel()}),
    "time-depth": (
        of_a_well("time_depth", lambda files: files.well.time_ms),
        {"MD (m)": CHECKSHOTS, "TWT (ms)": two_way_ms(CHECKSHOTS)},
    ),
    "trajectory": (
        of_a_well("trajectory", lambda files: files.offset),
        {
            "MD (m)": [0, 200, 400, 600, 800],
            "Inclination": [0, 2, 9, 14, 15],
            "Azimuth": [0, 280, 300, 305, 310],
        },
    ),
    "tops": (
        of_a_well("tops", lambda files: [(hash(name), depth) for name, depth in files.well.tops.items()]),
        {"Surface": ["Shale", "Sand", "Chalk"], "MD (m)": [250, 410.5, 600]},
    ),
    "logs": (
        of_a_well("logs", lambda files: files.well.curves["impedance"]),
        {"DEPTH (m)": DEPTH, "DT (us/m)": 1e6 / VP, "RHOB (kg/m3)": DENSITY},
    ),
}
EXTRAS = {
    "counter": lambda count, _: np.arange(1, count + 1),
    "constant": lambda count, size: np.full(count, size),
    "noise": lambda count, size: size * np.random.default_rng(0).standard_normal(count),
    "smooth": lambda count, size: size * (1 + np.linspace(0, 0.2, count) ** 1.5),
    "rising": lambda count, size: size * np.linspace(0.1, 2, count),
}


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return store(tmp_path_factory.mktemp("cube"), slice(None))


def outcome(kind, cube, columns, title, is_headed, separator):
    """What was read, and the notes; or the refusal."""
    rows = (
        [cell if isinstance(cell, str) else f"{cell:.9g}" for cell in row]
        for row in zip(*(v for _, v in columns), strict=True)
    )
    lines = [*title, *[separator.join(name for name, _ in columns)] * is_headed, *map(separator.join, rows)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table.txt")).write_text("\n".join(lines) + "\n")
        try:
            values, notes = KINDS[kind][0](path, cube)
        except InputError as refusal:
            return refusal
    return np.asarray(values, float), set(notes)


@pytest.mark.parametrize("kind", KINDS)
@seeded(60)
@given(data=st.data(), is_headed=st.booleans(), separator=st.sampled_from([",", "\t", "   "]))
def test_no_change_of_layout_changes_a_result_in_silence(cube, kind, data, is_headed, separator):
    columns, title = list(KINDS[kind][1].items()), []
    plain = outcome(kind, cube, columns, title, True, separator)
    before = outcome(kind, cube, columns, title, is_headed, separator)
    before = plain if isinstance(before, InputError) else before
    change = data.draw(st.sampled_from(["column", "header", "order"]))
    if change == "column":
        name = data.draw(st.sampled_from(["Quality", "Attr_1", "Index", "Error", "Value"]))
        extra = EXTRAS[data.draw(st.sampled_from(list(EXTRAS)))]
        values = extra(len(columns[0][1]), data.draw(st.sampled_from([0.3, 12, 250, 2000])))
        columns.insert(data.draw(st.integers(0, len(columns))), (name, values))
    elif change == "header":
        form = data.draw(st.sampled_from(["# {} {}", "{} = {}", "~{} {}", "{}: {}", "{} {} units"]))
        key, number = (
            data.draw(st.sampled_from(["SHIFT", "XQ", "Scale"])),
            data.draw(st.sampled_from([-64, 0.5, 12, 2000])),
        )
        title = [form.format(key, number)]
    else:
        columns = data.draw(st.permutations(columns))

    after = outcome(kind, cube, columns, title, is_headed, separator)
    if isinstance(after, InputError):
        has_two_amplitudes = kind == "wavelet" and "Value" in dict(columns)
        assert (has_two_amplitudes or not is_headed) and "table.txt" in str(after), after
        return
    is_same = after[0].shape == plain[0].shape and np.allclose(after[0], plain[0], rtol=1e-6, atol=1e-4)
    is_said = bool(after[1] - before[1])
    # Nothing in a table with no headings tells x from y, so there the note on which was taken for which must do.
    says_which_is_x = change == "order" and any("read as x and y" in note for note in after[1])
    assert is_same or (not is_headed and (is_said or says_which_is_x))
    # Of logs, only the curves that were used are listed, since most files have dozens more.
    assert is_said or change == "order" or (kind, change) == ("logs", "column")
