import bz2
import gzip
import io
import lzma
import tarfile
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pytest
from data.saving import read, saved
from publishers import archive, shocks
from scipy.io import savemat

from ngc_engine.data.reading import binary_formats
from ngc_engine.errors import InputError

MONTHS = pd.date_range("1990-01-01", periods=200, freq="MS", name="date")
TABLE = pd.DataFrame(shocks(200, 3).round(3), MONTHS, ["oil", "cpi", "jobs"])
TABLE.iloc[7, 1] = np.nan
CSV = TABLE.to_csv().encode()
DATENUMS = MONTHS.map(pd.Timestamp.toordinal).to_numpy(dtype=float) + 366


def stata(frame, **options):
    return saved(frame.to_stata, write_index=False, **options)


def matlab(**variables):
    return saved(savemat, mdict=variables, do_compression=True)


def tape(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as package:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            package.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def spreadsheet_xml(prologue=""):
    def cell(value, kind, more=""):
        return f'<Cell{more}><Data ss:Type="{kind}">{escape(str(value))}</Data></Cell>'

    lines = [
        f"<Row>{cell('Oil & more', 'String', ' ss:MergeAcross=' + chr(34) + '3' + chr(34))}</Row>",
        f'<Row ss:Index="4">{"".join(cell(name, "String") for name in ["date", *TABLE])}</Row>',
    ]
    for day, row in TABLE.iterrows():
        filled = ((at, value) for at, value in enumerate(row, 2) if value == value)
        cells = (cell(value, "Number", f' ss:Index="{at}"') for at, value in filled)
        lines.append(f"<Row>{cell(day.isoformat() + '.000', 'DateTime')}{''.join(cells)}</Row>")
    schema = '"urn:schemas-microsoft-com:office:spreadsheet"'
    return (
        f'<?xml version="1.0"?>{prologue}<Workbook xmlns={schema} xmlns:ss={schema}>'
        f'<Worksheet ss:Name="About"><Table>{lines[0]}</Table></Worksheet>'
        f'<Worksheet ss:Name="Data"><Table>{"".join(lines)}</Table></Worksheet></Workbook>'
    )


FLAT = TABLE.reset_index()
SAME = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "tar": tape({"README": b"Hello", "data/a.csv": CSV}),
    "zip with clutter": archive(
        {"a.csv": CSV, "Metadata_a.csv": "x,y", "guide.pdf": "%PDF-", "__MACOSX/._a.csv": "\0"}
    ),
    "zip of a workbook": archive({"a.xlsx": saved(TABLE.to_excel)}),
    "zip of gzip": archive({"a.csv.gz": gzip.compress(CSV)}),
    "feather": saved(FLAT.to_feather),
    "stata 114": stata(FLAT, convert_dates={"date": "tm"}),
    "stata 118 in single precision": stata(
        TABLE.astype("float32").reset_index(), convert_dates={"date": "td"}, version=118
    ),
    "matlab with names": matlab(
        data=TABLE.to_numpy(), names=np.array(list(TABLE), dtype=object), dates=DATENUMS, lags=4
    ),
    "matlab struct of vectors": matlab(
        time=1990 + np.arange(200) / 12, **{name: TABLE[name].to_numpy() for name in TABLE}
    ),
    "excel xml": spreadsheet_xml().encode(),
    "excel xml in utf-16": spreadsheet_xml().encode("utf-16"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_format_gives_the_same_table(form):
    frame = read(SAME[form]).frame
    assert (list(frame), list(frame.index)) == (list(TABLE), list(MONTHS))
    np.testing.assert_array_equal(frame, TABLE)


@pytest.mark.parametrize("form", SAME)
def test_a_file_that_was_cut_short_is_refused_without_false_advice(form):
    with pytest.raises(InputError) as caught:
        read(SAME[form][: len(SAME[form]) // 2])
    assert "--encoding" not in str(caught.value)


def test_a_stata_panel_keeps_its_labels_and_is_spread_by_its_numeric_id():
    assert read(stata(FLAT, variable_labels={"oil": "Brent"})).descriptions == {"oil": "Brent"}
    panel = pd.concat([FLAT.assign(firm=1), (-TABLE).reset_index().assign(firm=2)])
    frame = read(stata(panel)).frame
    np.testing.assert_array_equal(frame[["1 jobs", "2 jobs"]], np.outer(TABLE["jobs"], [1, -1]))


def test_a_part_of_a_file_is_chosen_by_an_option_that_can_be_pasted():
    files = archive({"in 1990/a.csv": CSV, "b.csv": (-TABLE).to_csv()})
    with pytest.raises(InputError, match=r"--member 'in 1990/a\.csv'"):
        read(files)
    assert read(files, member="a.csv").frame.equals(-read(files, member="b.csv").frame)
    with pytest.raises(InputError, match=r"no file 'c\.csv'.*b\.csv"):
        read(files, member="c.csv")
    with pytest.raises(InputError, match="--member does not apply"):
        read(CSV, member="a.csv")

    matrices = matlab(usa=TABLE.to_numpy(), euro={"levels": -TABLE.to_numpy()})
    with pytest.raises(InputError, match=r"arrays usa, euro\.levels.*--sheet usa"):
        read(matrices)
    np.testing.assert_array_equal(read(matrices, sheet="euro.levels").frame, -TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.random.default_rng(0).bytes(5_000), "not text"),
        (saved(TABLE.to_pickle), "not text"),
        (saved(np.save, arr=TABLE.to_numpy()), "not text"),
        (b"%PDF-1.7\n\xe2\xe3\xcf\xd3", "PDF"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data"),
        (b"MATLAB 7.3 MAT-file\0\xff", "-v7"),
        (matlab(title="nothing"), "no array of numbers"),
        (archive({".hidden": ""}), "no file in it"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "archives within"),
        (spreadsheet_xml('<!DOCTYPE a [<!ENTITY b "c">]>').encode(), "DOCTYPE"),
    ],
    ids=range(10),
)
def test_other_files_get_advice_that_fits(content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "--encoding" not in str(caught.value)


@pytest.mark.parametrize(
    "form", ["gzip", "bzip2", "xz", "tar", "zip with clutter", "feather", "matlab with names"]
)
def test_nothing_unpacks_past_the_limit(monkeypatch, form):
    monkeypatch.setattr(binary_formats, "MAX_FILE_BYTES", 4_000)
    with pytest.raises(InputError, match="unpacks past the limit of 4,000 bytes"):
        read(SAME[form])


@pytest.mark.parametrize("pack", [archive, tape])
def test_a_member_is_never_written_to_the_path_that_it_names(data, tmp_path, monkeypatch, pack):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    for name in ("../escaped.csv", str(tmp_path / "escaped.csv")):
        assert list(data.panel(data.saved(pack({name: CSV}))).frame) == list(TABLE)
    assert not list(tmp_path.rglob("escaped.csv"))
