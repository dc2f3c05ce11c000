"""What is not seismic in time is refused by its cause, and odd samples do not reach the store."""

import numpy as np
import pytest

import hpcinv
from hpcinv.errors import InputError
from hpcinv.formats.segy import text_header
from hpcinv.ingestion.cube_kind import cube_kind
from hpcinv.ingestion.ingest import ingest
from hpcinv.ingestion.reuse import reuse
from hpcinv.ingestion.scan import scan
from hpcinv.physics.wavelets import ricker
from hpcinv.settings.seismic import SeismicSettings
from tests.support.segy import Segy, cube, everything, ingested, traces_of
from tests.support.stages import ingest_made_from

_NOISE = np.random.default_rng(0).normal(0, 14, (54, 120))
TRACES = np.rint([np.convolve(trace, ricker(30, 4, 100), "same") for trace in _NOISE]).astype(np.float32)
FIELDS = cube().fields
SURVEY = Segy(TRACES, FIELDS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.sgy"


@pytest.mark.parametrize(
    ("text", "name", "domain"),
    [
        ("C 2 DOMAIN: DEPTH", "a", "depth"),
        ("C14 Z (m): 0-4000 inc: 5", "a", "depth"),
        ("C 9 Time min: -4000 max: 0 delta: 4000", "psdm", "time"),
        ("C 9 Depth min: -4000 max: 0 delta: 4000", "a", "depth"),
        ("C 3 SAMPLE RATE 2 MS, CABLE 6 M\nC 9 KIRCHHOFF PSDM", "a", "depth"),
        ("C 3 SAMPLE RATE 2 MS\nC 9 OUTPUT SAMPLE INTERVAL: 5.0 FT", "a", "depth"),
        ("C 3 PSTM, TWT\nC 9 CONVERTED TO DEPTH WITH WELL VELOCITIES", "a", "depth"),
        ("", "full_stack_depth", "depth"),
        ("C 3 PRE-STACK DEPTH MIGRATION, STRETCHED BACK TO TIME", "a", "time"),
        ("C 3 PSDM FULL STACK\nC 4 SAMPLE INTERVAL 5 MS", "a", "time"),
        ("C 3 PSDM FULL STACK", "psdm_twt", "time"),
        ("C 3 DEPTH STEP 10 M\nC 4 PSDM STACK IN TWO-WAY TIME", "a", "time"),
        ("C 3 SOURCE DEPTH 5 M, WATER DEPTH (M) BYTE 61, CABLE DEPTH: 5 METRES", "a", None),
    ],
)
def test_the_domain_is_read_from_the_text_header_and_the_name(text, name, domain):
    assert (text_header.vertical_domain(text, name, 5) or [None])[0] == domain


@pytest.mark.parametrize(
    ("text", "name", "angle"),
    [
        ("", "near_05-15", 10),
        ("", "stack_22deg", 22),
        ("", "near_3d_2019", None),
        ("C 2 FAR ANGLE STACK (25 TO 40 DEGREES)", "a", 32.5),
        ("C 2 NEAR 5-15 DEG, FAR 25-35 DEG", "a", None),
        ("C 2 AZIMUTH 45 DEG, PHASE ROTATED BY 90 DEG", "a", None),
    ],
)
def test_the_angle_of_a_partial_stack(text, name, angle):
    assert text_header.stack_angle(text, name) == angle


def test_scan_shows_an_angle_of_zero(tmp_path):
    assert " 0°" in scan(cube().write(tmp_path / "angle_00.sgy")).describe()


def test_depth_is_refused_unless_overruled(path):
    for options in ({"text": "C 1 DOMAIN: DEPTH"}, {}):
        SURVEY.having({29: 1 if options else 25}).write(path, **options)
        with pytest.raises(InputError, match=r"is in depth.*seismic\.domain"):
            ingested(path)
    assert ingested(path, domain="time").live_traces == 54


@pytest.mark.parametrize(("scale", "content"), [(1, "velocity"), (2.2, "impedance"), (2200, "impedance")])
def test_rock_properties_are_refused_as_seismic_but_can_be_ingested(path, scale, content):
    values = scale * (2500 + 5 * TRACES)
    values[:, :40], values[:, -10:] = scale * 1500, -999.25
    Segy(values, FIELDS).write(path)
    assert cube_kind(path).content == content
    with pytest.raises(InputError, match=f"not seismic.*{content}"):
        ingested(path)
    np.testing.assert_array_equal(traces_of(ingested(path, content="property")), values.clip(min=0))


def test_an_attribute_is_not_inverted_unless_overruled(path):
    Segy(abs(TRACES), FIELDS).write(path)
    with pytest.raises(InputError, match="an attribute"):
        ingested(path).require_seismic()
    ingested(path, content="amplitude").require_seismic()


def test_one_gather_is_refused_but_a_stack_with_offsets_is_not(path):
    offsets = 100 + 50 * np.arange(54)
    for fields in ({21: 540}, {21: 1 + np.arange(54), 73: 9000, 81: 9000 + offsets}):
        with pytest.raises(InputError, match="one pre-stack gather"):
            ingested(Segy(TRACES, fields | {37: offsets}).write(path))
    assert ingested(path, geometry="line").shape == (1, 54)
    assert ingested(SURVEY.having({37: offsets}).write(path)).shape == (6, 9)


@pytest.mark.parametrize(("code", "per_degree", "scalar"), [(3, 1, -10000), (0, 1, -10000), (2, 3600, -100)])
def test_degrees_are_refused_or_projected(path, code, per_degree, scalar):
    longitude, latitude = 3 + (FIELDS[193] - 300) * 4e-4, (FIELDS[189] - 100) * 2e-4 + 1e-4
    stored = np.rint(np.array([longitude, latitude]) * per_degree * -scalar)
    SURVEY.having({181: stored[0], 185: stored[1], 71: scalar, 89: code}).write(path)
    with pytest.raises(InputError, match=r"geographic.*EPSG:32631"):
        ingested(path)
    store = ingested(path, crs="EPSG:32631")
    np.testing.assert_allclose(store.xy(everything(store))[0, 0], [500_000, 11.05], atol=0.1)


@pytest.mark.parametrize(
    ("text", "code", "frame"),
    [
        ("", 2, ("ft", None, None)),
        ("C 1 XY UNITS: US FEET", 1, ("ft", None, None)),
        ("C 1 PROJECTION EPSG:32040", 1, ("ft", "EPSG:32040", None)),
        ("C 1 COORDINATES ED50 UTM ZONE 31N, METRES. SRD: 400 FT", 2, ("m", "ED50 / UTM zone 31N", 121.92)),
        ("C 1 CDP X/Y IN BYTES 181, 185. BIN 82.5 FT", 1, ("m", None, None)),
    ],
)
def test_the_unit_map_system_and_datum_come_from_the_headers(path, text, code, frame):
    store = ingested(SURVEY.having({89: 3}).write(path, text=text, binary={3255: code}))
    assert (store.xy_unit, store.crs, store.datum_m) == frame


def test_naming_the_map_system_does_not_read_the_survey_again(path):
    SURVEY.write(path)
    (project := path.with_name("project.toml")).write_text('[seismic]\npath = "a.sgy"')
    shard = hpcinv.ingest(project) / "amplitude/c.0.0.0"
    written = shard.stat().st_mtime_ns
    store = hpcinv.ingest(project, settings={"seismic.crs": "EPSG:32040", "seismic.datum_m": 100})
    assert shard.stat().st_mtime_ns == written
    assert '"xy_unit": "ft"' in (store / "zarr.json").read_text()


@pytest.mark.parametrize(("null", "code"), [(-999.25, 1), (-9999, 2), (1e30, 1), (-32768, 3), (-3.4e38, 5)])
def test_nulls_are_found(path, null, code):
    given, expected = TRACES.copy(), TRACES.copy()
    given[:, :11], given[7], expected[:, :11], expected[7] = null, null, 0, np.nan
    np.testing.assert_array_equal(traces_of(ingested(Segy(given, FIELDS).write(path, code))), expected)


@pytest.mark.parametrize(
    ("written", "label", "zero"),
    [(16, 16, 128), (16, 16, 127), (11, 11, 2**15), (10, 10, 2**31), (16, 8, 128), (8, 16, 0)],
)
def test_unsigned_samples_lose_their_offset(path, written, label, zero):
    Segy(TRACES.astype(float) + zero, FIELDS).write(path, written, binary={3225: label})
    np.testing.assert_array_equal(traces_of(ingested(path)), TRACES)


def test_floats_under_the_old_code_6_are_read_and_other_wrong_widths_are_named(path):
    np.testing.assert_array_equal(traces_of(ingested(SURVEY.write(path, 5, binary={3225: 6}))), TRACES)
    with pytest.raises(InputError, match="2-byte samples"):
        ingested(SURVEY.write(path, 3, binary={3225: 5}))


def test_spikes_and_wild_traces_do_not_set_the_scale(path):
    given = np.tile(TRACES, (4, 1))
    given[3, 50], given[9, 20:23], given[20], given[30] = 3e37, -4000, 1e9 * given[20], 40 * given[30]
    store = ingested(Segy(given, cube((12, 18)).fields).write(path))
    assert store.rms == pytest.approx(TRACES.std(), rel=0.01)
    kept = traces_of(store)
    assert np.isnan(kept[20]).all() and abs(kept[[3, 9]]).max() <= abs(TRACES).max()
    np.testing.assert_array_equal(kept[30], given[30])
    assert traces_of(ingested(path, keep_samples=True))[3, 50] == np.float32(3e37)


def _bright(traces):
    traces[:3, 47:74] += 3000 * ricker(45, 4, 104)[:27]


def _clipped(traces):
    traces[...] = (400 * traces).clip(-9999, 9999)


def _muted(traces):
    traces[:, :100], traces[5:] = 0, traces[5:] * 1e-9


@pytest.mark.parametrize("change", [_bright, _clipped, _muted])
def test_strong_clipped_and_quiet_seismic_is_kept_as_it_is(path, change):
    change(traces := TRACES.copy())
    store = ingested(Segy(traces, FIELDS).write(path))
    store.require_seismic()
    np.testing.assert_array_equal(traces_of(store), traces)


@pytest.mark.parametrize(
    ("where", "value", "is_kept"), [((3, 50), 9, True), ((3, 50), 1e8, False), (np.s_[:, :9], -999.25, False)]
)
def test_a_store_of_the_first_revision_is_kept_only_if_it_is_right(path, where, value, is_kept):
    traces = TRACES.copy()
    traces[where] = value
    settings = SeismicSettings(path=Segy(traces, FIELDS).write(path))
    store = path.with_name("seismic.zarr")
    ingest(
        settings.model_copy(update={"keep_samples": True}),
        store,
        {"seismic": ingest_made_from(settings)["seismic"]},
    )
    assert reuse(store, settings, ingest_made_from(settings)) == is_kept
    (store / "cdp_x/c.0.0").unlink()
    assert not reuse(store, settings, ingest_made_from(settings))
