"""A run handed over to Excel and Stata, with every table that it can have."""

import re
import tarfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import commands_in
from publishers import shocks

from ngc_engine.report import export
from ngc_engine.report.export import described_tables, tables_of
from ngc_engine.report.text.methods import methods_of
from ngc_engine.runs.manifest import read_manifest
from ngc_engine.runs.run import Run

NAMES = ["=1+1", "007", "NA", "{=A1}", "in", "receiver"]  # The first leads the second.
WORDS = ["Oil price", "Consumer prices", "Jobs", "+ Größe", "http://wages", "Sales"]
RELEASES = Path(__file__).with_name("releases")


def write_table(path, periods):
    values = shocks(181, 6)[:periods]
    values[:, 2] += np.where(np.arange(periods) > 90, np.roll(values[:, 3], 1), 0)
    values[:, 5] += values[:, 4]
    dates = pd.date_range("2000", periods=periods, freq="MS", name="date")
    rows = pd.DataFrame(values, dates).to_csv(header=False)
    above = {"date": NAMES, "description": WORDS, "group": "aabbcc"}
    path.write_text("".join(f"{k},{','.join(v)}\n" for k, v in above.items()) + rows, "utf-8")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    with commands_in(folder) as cli:
        for periods in (100, 181):
            write_table(folder / "mine.csv", periods)
            run = cli.json("run", folder / "mine.csv", "--draws", 20)
            cli("forecast", run["run_id"], "--backtest", 24, "--horizon", 2)
        cli("spillovers", run["run_id"], "--draws", 20)
        cli("changes", run["run_id"], "--at", "2007-08")
        cli("calibrate", run["run_id"], "--replications", 2, "--procedures", "robust")
        return {
            "run": Run.open(Path(run["path"])),
            "followers": cli.json("leads", run["run_id"], "--from", "oil price"),
            **cli.json("export", run["run_id"], "--to", folder / "sent"),
        }


@pytest.fixture(scope="module")
def sheets(made):
    book = openpyxl.load_workbook(made["workbook"], read_only=True)
    rows = {sheet.title: [list(row) for row in sheet.iter_rows()] for sheet in book}
    assert not any(cell.data_type == "f" for page in rows.values() for row in page for cell in row)
    cells = {name: [[cell.value for cell in row] for row in page] for name, page in rows.items()}
    return {name: pd.DataFrame(page[1:], columns=page[0]) for name, page in cells.items()}


def stata(made, name):
    with pd.read_stata(Path(made["stata"], f"{name}.dta"), iterator=True) as file:
        return file.read(), file.variable_labels()


@pytest.mark.slow
def test_every_table_is_there_and_every_column_is_explained(made, sheets):
    files = [Path(name) for name in made["run"].manifest.outputs]
    stored = {file.stem for file in files if file.suffix in (".csv", ".parquet")}
    assert (
        stored
        < set(made["tables"])
        == described_tables().keys() - {"study", "scenario", "scenarios"}
    )
    assert list(sheets) == ["Contents", "Columns", "Methods", *made["tables"]]
    assert list(sheets["Contents"]["rows"]) == [len(sheets[name]) for name in made["tables"]]
    meanings = sheets["Columns"].set_index(["sheet", "column"])["meaning"]
    assert list(meanings.index[meanings.isna()]) == []
    series = [f"{words} ({name})" for name, words in zip(NAMES, WORDS, strict=True)]
    for name in made["tables"]:
        headings = {"one for each series" if c in series else c for c in sheets[name]}
        assert headings == set(meanings[name].index)
        table, labels = stata(made, name)
        assert (table.shape, all(labels.values())) == (sheets[name].shape, True)


@pytest.mark.parametrize("name", ["nodes", "forecast_scores", "spillovers_nodes"])
def test_names_stay_text_and_are_given_in_words(made, sheets, name):
    for table in (sheets[name], stata(made, name)[0]):
        assert table.iloc[:, :2].to_numpy().T.tolist() == [NAMES, WORDS]


def test_numbers_are_those_of_the_run(made, sheets):
    run = made["run"]
    for name in ("leads", "tests", "responses"):
        expected = run.table(name).select_dtypes(["number", "bool"]).astype(float)
        for table in (sheets[name], stata(made, name)[0]):
            np.testing.assert_allclose(table[expected.columns].astype(float), expected, rtol=1e-14)
    forecasts = pd.read_csv(run.folder / "forecast.csv")["headline"]
    np.testing.assert_allclose(sheets["forecast"]["headline"], forecasts)
    panel, labels = stata(made, "panel")
    assert list(labels.values())[1:] == WORDS
    assert list(panel["date"]) == list(sheets["panel"]["date"]) == list(run.table("panel").index)
    np.testing.assert_array_equal(panel.iloc[:, 1:], run.table("panel"))


def test_the_methods_cite_exactly_what_the_references_and_bibtex_hold(made):
    paragraph, *references = Path(made["methods"]).read_text("utf-8").strip().split("\n\n")
    cited = set(re.findall(r"\((\d{4})\)", paragraph))
    bibtex = Path(made["bibtex"]).read_text("ascii")
    assert cited == {re.search(r"\((\d{4})\)", text)[1] for text in references}
    assert cited == set(re.findall(r"year = \{(\d+)", bibtex))
    assert bibtex.count("{") == bibtex.count("}")
    assert (
        "Uematsu, Y. and Yamagata, T. (2025). Discovering the Network Granger Causality in Large "
        "Vector Autoregressive Models. Journal of the American Statistical Association 120(552), "
        "2385-2396. doi:10.1080/01621459.2025.2450836"
    ) in references
    for words in ("6 monthly series over 181", "2 periods ahead", "last 24", "in 2007-08", "at 5%"):
        assert words in paragraph
    assert "McCracken" not in paragraph


def test_the_methods_follow_the_settings(made):
    manifest = made["run"].manifest
    chosen = {"draws": 77, "skip": ("2008-09:2009-03",), "controls": ("in",)}
    counts = {name: each for name, each in manifest.findings.counts.items() if name != "leads"}
    found = {"procedure": "bootstrap", "q": 0.1, "counts": counts}
    other = manifest.model_copy(
        update={
            "settings": manifest.settings.model_copy(update=chosen),
            "findings": manifest.findings.model_copy(update=found),
        }
    )
    usual, changed = methods_of(manifest).paragraph, methods_of(other).paragraph
    for words in ("77 draws", "left out 2008-09 to 2009-03", "controls for in", "at 10%"):
        assert (words in usual, words in changed) == (False, True)
    for words in ("robust variant", "Jordà"):
        assert (words in usual, words in changed) == (True, False)


def test_what_a_series_leads_is_told_with_its_size(made):
    told, stored = made["followers"], made["run"].table("responses")
    first = told["findings"][0]
    assert (told["source"], first["target"]) == ("=1+1", "007")
    assert "1. Consumer prices: after 1 month; also leads directly." in told["briefing"]
    stored = stored[(stored["source"] == "=1+1") & (stored["target"] == "007")]
    effects = pd.DataFrame(first["responses"]).set_index("horizon")["effect"]
    np.testing.assert_allclose(effects[stored["horizon"]], stored["effect"])


@pytest.mark.slow
@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def test_stored_runs_are_explained_too(release, home):
    with tarfile.open(release / "store.tar.xz") as archive:
        archive.extractall(home, filter="data")
    for path in home.glob("runs/*/*/manifest.json"):
        run = Run(path.parent, read_manifest(path))
        assert run.manifest.run_id in methods_of(run.manifest).paragraph
        for table in tables_of(run):
            assert [c for c, meaning in table.columns.items() if not meaning] == [], table.name


def test_what_is_left_out_is_named(made, tmp_path, monkeypatch):
    run = made["run"]
    outputs = {name: run.manifest.outputs[name] for name in ("nodes.parquet", "panel.parquet")}
    edited = run.manifest.model_copy(update={"outputs": outputs | {"forecast.csv": "0" * 64}})
    monkeypatch.setattr(export, "MOST_ROWS", 100)
    done = export.export_run(Run(run.folder, edited), tmp_path)
    assert [text.rpartition(": ")[2] for text in done.notices] == ["panel.", "forecast.csv."]
    assert openpyxl.load_workbook(done.workbook).sheetnames[3:] == ["nodes"]
    assert Path(done.stata, "panel.dta").is_file()
    with pytest.raises(ValueError, match=r"Cannot write.*another folder with --to"):
        export.export_run(Run(run.folder, edited), Path(done.workbook))
