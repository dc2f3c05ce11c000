from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from hpcinv.errors import InputError
from hpcinv.formats.tables.headings import parse_heading
from hpcinv.formats.tables.reading import read_table
from hpcinv.formats.tables.table import TextTable
from hpcinv.formats.wavelet_file import read_wavelet
from hpcinv.formats.wells.ownership import rows_of_well
from hpcinv.physics.wavelets import ricker, rotate_phase, wavelet_times
from hpcinv.settings.wells import TableFile, WaveletFile
from tests.support.wells import rows, seeded

HEADINGS = {"MD (m)": "md", "TWT [ms]": "twt", "tvdss_ft": "tvdss", "Easting": "x", "Inline": "inline"}


def read(folder: Path, content: str | bytes, **options: object) -> TextTable:
    (folder / "table.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(TableFile(path=folder / "table.txt", **options))


@seeded(120)
@given(
    data=st.data(),
    names=st.lists(st.sampled_from(list(HEADINGS)), min_size=2, unique=True),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    style=st.sampled_from(["{:.2f}", "{:.9e}", '"{:.2f}"', "{:12.4f}"]),
    title=st.sampled_from(["", "Brønn Å-1, run 2\n\n", "# 1 2 3\n", "Mon 02 Jun 2014, 12:04:19\n!\n"]),
    is_headed=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_layout_round_trips(
    tmp_path_factory, data, names, marks, style, title, is_headed, encoding, newline
):
    row = st.lists(st.integers(-99_000, 99_000_000), min_size=len(names), max_size=len(names))
    values = np.array(data.draw(st.lists(row, min_size=3, max_size=8))) / 100
    separator, decimal = marks
    lines = [names] * is_headed + [[style.format(v).replace(".", decimal) for v in row] for row in values]
    text = title + "".join(separator.join(cells) + "\n" for cells in lines)

    table = read(tmp_path_factory.getbasetemp(), text.replace("\n", newline).encode(encoding))

    np.testing.assert_allclose(table.values, values, rtol=1e-9)
    assert [h.quantity for h in table.headings] == [HEADINGS[n] if is_headed else None for n in names]


@pytest.mark.parametrize(
    ("text", "quantities"),
    [
        ('VERSION 1\nBEGIN HEADER\nMD\nTWT picked\nWell\nEND HEADER\n1500.5 2 "A 1"\n3 4 "A 1"\n', "md twt"),
        ("# 1: X\n# 2: Y\n# - - -\n1500.5\t2\n3\t4\n", "x y"),
        ("INLINE : 1500.5 XLINE : 2\nINLINE : 3 XLINE : 4\n", "inline crossline"),
        ("Measured Depth (m) One-way time (s)\n1500.5 2\n3 4\n", "md owt"),
        ('MD,TWT,Remark\nm,ms,\n"1,500.5",2,"top, sand"\n,,\n3,4,\n', "md twt"),
        ("MD;TWT\n1.500,5;2\nMD;TWT\n3;4\nEnd of file\n", "md twt"),
        ("MD\tTWT\n1 500,5\t2\n3\t4\n", "md twt"),
    ],
)
def test_the_dialects_of_programs(tmp_path, text, quantities):
    table = read(tmp_path, text)
    assert table.values.tolist() == [[1500.5, 2], [3, 4]]
    assert [heading.quantity for heading in table.headings] == quantities.split()


def test_a_column_with_few_values_is_kept(tmp_path):
    table = read(
        tmp_path, "MD,DT,TWT\n" + "".join(f"{n},90,{n if n in (7, 411) else ''}\n" for n in range(600))
    )
    assert np.nansum(table.values[:, table.find("twt")]) == 418


def test_missing_values_are_nan(tmp_path):
    table = read(tmp_path, "1,2,3\n1,2,\n1,2,-999.25\n1,2,1e30\n1,2,NaN\n1,2,-1\n", null=-1)
    assert np.isnan(table.values[:, 2]).tolist() == [False] + [True] * 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,250;1,300\n2,250;2,100\n", "line 1.*decimals or thousands"),
        ("MD,TWT\n1,2\n3,4\n5,6,5\n7,8\n", "line 4"),
        ("MD,TWT\nabout 1,2\n3,4\n5,6\n", "line 2"),
        ("1 2\n3 4\n5 6\n7", "line 4"),
        ("Well,MD,TWT\nA,#REF!,#REF!\nA,3,4\nA,5,6\n", "line 2"),
        ("1.5;2\n3,5;4\n", "one decimal mark"),
        ("MD,TWT\n1 yd,2\n3 yd,4\n", "bare number"),
        (b"PK\x03\x04\x14\x00\x06\x00 a workbook", "not a text file"),
        (" \n", "empty"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_options_settle_what_the_file_does_not(tmp_path):
    table = read(tmp_path, "1,250;1,300\n2,250;2,100\n", decimal=",", columns=["-", "OWT s"])
    assert table.values[0].tolist() == [1.25, 1.3]
    assert (table.find("owt"), table.headings[1].unit) == (1, "s")
    with pytest.raises(InputError, match="'speed' in `columns`"):
        read(tmp_path, "1 2\n3 4\n", columns=["MD", "speed"])


TIMES = wavelet_times(2, 200)
SAMPLES = rotate_phase(ricker(25, 2), 40)
LATE = np.r_[SAMPLES, np.zeros(12)]  # so that its time zero is not in the middle
COUNT = np.arange(len(LATE))


@pytest.mark.parametrize("interval_ms", [1, 2, 4])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time (ms),Amplitude\n" + rows(TIMES, SAMPLES, separator=","), {}),
        (rows(SAMPLES[::-1], TIMES[::-1] / 1000), {}),
        (rows(TIMES + 100, SAMPLES), {}),
        (rows(SAMPLES), {"interval_ms": 2}),
        (rows(np.r_[SAMPLES, np.zeros(100)]), {"interval_ms": 2, "zero_ms": 100}),
        ("WAVELET-NAME w\nWAVELET-TFS -100.0\nSAMPLE-RATE 2.0\nEOH\n" + rows(2 * COUNT, LATE) + "EOD\n", {}),
        (f"#STRATA_WPARAMS\n~SR 2\n~TZ 51\n~NS {len(LATE)}\n~PR 0\n" + rows(LATE), {}),
        (f"Landmark ASCII wavelet\n{len(LATE)} 51 2000\n" + rows(LATE), {}),
        (f"-100\n2\n{len(LATE)}\n" + rows(LATE), {}),
        ("# Sample interval (s): 0.002\n# Start time (s): -0.1\n" + rows(LATE), {}),
        (
            f"n1={len(LATE)} d1=0.002 o1=-0.1\n"
            + "\n".join(rows(LATE[at : at + 5]).replace("\n", " ") for at in COUNT[::5]),
            {},
        ),
        ("dt = 2 ms, zero time at sample 51\n" + rows(COUNT + 1, LATE), {}),
        ("7 3\n" + rows(LATE), {"interval_ms": 2, "zero_ms": 100}),
    ],
    ids=[
        *("headed", "seconds last", "from zero", "amplitudes", "off centre", "Petrel", "HampsonRussell"),
        *("Landmark", "Jason", "in words", "five to a line", "numbered", "unknown header"),
    ],
)
def test_a_wavelet_is_centred_and_resampled(tmp_path, text, options, interval_ms):
    (tmp_path / "w.txt").write_text(text)
    wavelet, _ = read_wavelet(WaveletFile(path=tmp_path / "w.txt", **options), interval_ms)
    expected = rotate_phase(ricker(25, interval_ms, (len(wavelet) - 1) * interval_ms), 40)
    np.testing.assert_allclose(wavelet, expected, atol=2e-3)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (rows(SAMPLES), "interval_ms"),
        (rows(TIMES[50:], SAMPLES[50:]), "zero_ms"),
        ("7 3\n" + rows(LATE), "both interval_ms and zero_ms"),
        ("dt = 2\nlag = -100\n" + rows(LATE), "at 100 ms if 'lag -100' gives it, and else in the middle"),
        ("~SR 2\n~TZ 51\n~NS 200\n" + rows(LATE), "promises 200 samples"),
        ("WAVELET-TFS -80\n" + rows(TIMES, SAMPLES), "at 0 ms by its negative times, and at -20 ms"),
    ],
    ids=["step", "zero", "unknown header", "unknown word", "cut short", "two zeros"],
)
def test_a_wavelet_without_its_times_asks_for_them(tmp_path, text, key):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(InputError, match=key):
        read_wavelet(WaveletFile(path=tmp_path / "w.txt"), 4)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("mMD", "md m None"),
        ("Depth below KB (ft)", "md ft kb"),
        ("AH_DEPTH", "md None None"),
        ("TV_DEPTH_NAP", "tvdss None msl"),
        ("TVD (m MSL)", "tvdss m msl"),
        ("ftTVDSS", "tvdss ft msl"),
        ("TVDBSRD", "tvd None srd"),
        ("Vertical depth from SRD, m", "tvd m srd"),
        ("TVD below ground level", "tvd None gl"),
        ("OWT(sec)", "owt s None"),
        ("Vertical travel time SRD/GEO ms", "time ms srd"),
        ("Observed travel time (ms)", "raw_time ms None"),
        ("Checkshot time", "time None None"),
        ("Delta time (ms)", "None ms None"),
        ("Static correction ms", "None ms None"),
        ("Interval velocity (ft/s)", "vint ft/s None"),
        ("V_NMO", "vrms None None"),
        ("+N/-S (ft)", "dy ft None"),
        ("X_SURFACE_UTM31_ED50", "x None None"),
        ("DLS (deg/30m)", "None deg None"),
        ("lsuTopDepth", "depth None None"),
        ("Wellbore name", "well None None"),
    ],
)
def test_what_a_heading_means(text, meaning):
    heading = parse_heading(text)
    assert f"{heading.quantity} {heading.unit} {heading.reference}" == meaning


@seeded(60)
@given(
    data=st.data(),
    wells=st.lists(
        st.sampled_from(["A-1", "TERN 1", "15/9-19 A", "Big Bend 2 ST", "007"]), min_size=1, unique=True
    ),
    form=st.sampled_from(["csv", "tabs", "aligned", "spaces", "blocks", "named once"]),
    prefix=st.sampled_from(["", "# "]),
)
def test_each_well_of_a_listing_reads_back_equal(tmp_path_factory, data, wells, form, prefix):
    steps = st.lists(st.integers(1, 30_000), min_size=3, max_size=5)
    depths = {well: np.cumsum(data.draw(steps)) / 100 for well in wells}
    may_be_blank = st.booleans() if form != "spaces" else st.just(False)
    row = {"csv": "{},{},{},{}", "tabs": "{}\t{}\t{}\t{}", "aligned": "{:<16}{:>10}{:>12}{:>12}"}
    row |= {"spaces": "{} {} {} {}", "blocks": "{1:>10}{2:>12}{3:>12}", "named once": "{};{};{};{}"}
    heading = row[form].format("Well", "MD (m)", "TVD (m)", "TWT (ms)")
    lines, written = [heading] * (form != "blocks"), {}
    for well, md in depths.items():
        lines += [f"Well name: {well}", heading] * (form == "blocks")
        tvd = [np.nan if i == 1 and data.draw(may_be_blank) else depth for i, depth in enumerate(md)]
        written[well] = np.column_stack([md, tvd, md + 7])
        for i, values in enumerate(written[well]):
            cells = ("" if np.isnan(value) else f"{value:.2f}" for value in values)
            lines.append(row[form].format("" if i and form == "named once" else well, *cells))

    table = read(tmp_path_factory.getbasetemp(), "".join(f"{prefix}{line}\n" for line in lines))

    for well in wells:
        own = rows_of_well(table, [well], None, "time_depth")
        np.testing.assert_allclose(own.values[:, [own.find(q) for q in ("md", "tvd", "twt")]], written[well])


PRINTED = """\
 VELOCITY SURVEY                     PAGE {page}

 LEVEL   MEASURED   VERTICAL   OBSERVED   VERTICAL   INTERVAL
 NUMBER  DEPTH      DEPTH      TRAVEL     ONE WAY    VELOCITY
         FROM KB    FROM SRD   TIME       TIME
         M          M          MS         MS         M/S
 ------  --------   --------   --------   --------   --------
"""


def test_a_printed_listing_with_pages_and_headings_of_several_lines(tmp_path):
    first = "      1     230.0      200.0     104.20     100.00\n"
    row = "{:>7}{:>10.1f}{:>11.1f}{:>11.2f}{:>11.2f}{:>11}\n"
    pages = [
        [row.format(n, 30 + 200 * n, 200 * n, 100 * n + 3, 100 * n, 2000) for n in ns]
        for ns in ((2, 3), (4, 5))
    ]
    text = (
        PRINTED.format(page=1) + first + "".join(pages[0]) + "\f" + PRINTED.format(page=2) + "".join(pages[1])
    )
    table = read(tmp_path, text + " TOTAL LEVELS: 5\n")
    assert [h.quantity for h in table.headings] == [None, "md", "tvd", "raw_time", "owt", "vint"]
    assert (table.headings[2].reference, table.headings[4].unit) == ("srd", "ms")
    assert table.values[:, 4].tolist() == [100, 200, 300, 400, 500]


@pytest.mark.parametrize("rule", ["", "-------  -------  -------  -------\n"], ids=["gutters", "rule"])
def test_a_listing_in_which_no_row_is_full(tmp_path, rule):
    level, interval = "{:7.1f}  {:7.1f}\n", " " * 18 + "  100.0   2000.0\n"
    body = interval.join(level.format(depth, depth + 5) for depth in (100, 200, 300))
    table = read(tmp_path, "     MD      TWT    DELTA     VINT\n" + rule + body)
    assert table.values[::2, [table.find("md"), table.find("twt")]].tolist() == [
        [100, 105],
        [200, 205],
        [300, 305],
    ]
    assert table.values[1::2, table.find("vint")].tolist() == [2000, 2000]


@pytest.mark.parametrize(
    "body", ["1 10 4 40\n2 20 5 50\n3 30\n", "1 10 2 20\n3 30 4 40\n5 50\n"], ids=["down", "across"]
)
def test_groups_of_columns_side_by_side_are_one_table(tmp_path, body):
    assert read(tmp_path, "MD TWT MD TWT\n" + body).values.tolist() == [[n, 10 * n] for n in range(1, 6)]


def test_groups_with_no_headings_are_known_by_their_steps(tmp_path):
    assert read(tmp_path, "1 10 4 40\n2 20 5 50\n3 30 6 60\n").values.shape == (6, 2)
    assert read(tmp_path, "1 10 104 40\n2 20 105 50\n3 30 106 60\n").values.shape == (3, 4)


def test_two_wells_side_by_side_are_not_mixed(tmp_path):
    text = "MD TWT MD TWT\n1 10 5 55\n4 40 6 66\n9 90 7 77\n"
    with pytest.raises(InputError, match="side by side"):
        read(tmp_path, text)
    assert read(tmp_path, text, columns=["-", "-", "MD", "TWT"]).values[:, 3].tolist() == [55, 66, 77]


def test_no_row_is_dropped_without_a_word(tmp_path):
    notes = " ".join(read(tmp_path, "MD TVD TWT\n1 1 2\n# 2 2 4\n3 3\n4 4 8\n5 5 9\nsigned\n").notes)
    assert "commented out" in notes and "stop early" in notes and "passed over" in notes


def test_a_workbook_with_a_sheet_for_each_well(tmp_path):
    book = Workbook()
    for sheet, depth in ((book.active, 100), (book.create_sheet(), 200)):
        sheet.title = f"A-{depth // 100}"
        for cells in (["MD (m)", "TWT (ms)"], [depth, 90.5], [None, None], [depth + 50, 130]):
            sheet.append(cells)
    book.save(tmp_path / "shots.xlsx")
    table = read_table(TableFile(path=tmp_path / "shots.xlsx"))
    assert rows_of_well(table, ["A-2"], None, "time_depth").values.tolist() == [[200, 90.5], [250, 130]]
