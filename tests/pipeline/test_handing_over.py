"""The methods paragraph, which people paste into papers, and the folder that an export fills."""

import errno
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import QUICK, commands_in
from publishers import shocks

from ngc_engine.report.text.methods import methods_of
from ngc_engine.runs.run import Run
from ngc_engine.settings import Method

OTHER_METHODS = {
    "lags": 2,
    "max_lags": 3,
    "q": 0.1,
    "draws": 30,
    "seed": 1,
    "preset": "paper",
    "procedure": "asymptotic",
    "own_history": 2,
    "controls": "c",
    "skip": "2003-01:2003-06",
    "sources": "cause",
    "targets": "effect",
    "multiplier": "rademacher",
    "null_set": "lasso",
    "standard_error": "omega",
    "e_transform": "exp",
    "clime_penalty": 0.2,
    "clime_cap": 3,
    "lasso_penalty": "cv",
    "clime_pivots": 2,
    "rare_event_guard": False,
}
ONLY_WITH = {"max_lags": {"lags": "auto"}, "e_transform": {"procedure": "ebh"}}
ANALYSES = {
    "forecast": {
        "horizon": (1, 2),
        "lags": (1, 2),
        "backtest": (24, 30),
        "refit": (12, 6),
        "coverage": (0.9, 0.8),
        "weight": (0.5, 0.25),
        "method": ("average", "leads"),
        "differences": ("average", "one"),
        "rules": (2, 1),
    },
    "spillovers": {
        "horizon": (10, 5),
        "lags": (1, 2),
        "identification": ("generalized", "cholesky"),
        "estimator": ("ols", "lasso"),
        "window": (60, 80),
        "step": (1, 2),
        "draws": (400, 20),
    },
    "changes": {"q": (0.05, 0.1), "window": (40, 50)},
}


def write_table(path, first="2000"):
    dates = pd.date_range(first, periods=120, freq="MS", name="date")
    pd.DataFrame(shocks(120, 4), dates, ["cause", "effect", "c", "d"]).to_csv(path)
    return path


@pytest.fixture(scope="module")
def manifest_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("methods")
    write_table(folder / "mine.csv")

    def made(**settings):
        flags = [
            word
            for name, value in ({"draws": 20} | settings).items()
            for flag in [name.replace("_", "-")]
            for word in ([f"--no-{flag}"] if value is False else [f"--{flag}", value])
        ]
        with commands_in(folder) as cli:
            run = cli.json(
                "run", "mine.csv", "--no-group-edges", "--no-same-period", "--no-leads", *flags
            )
        return Run.open(Path(run["path"])).manifest

    return made


def paragraph(manifest, analysis=None, **changed):
    records = {}
    if analysis:
        usual = {name: values[0] for name, values in ANALYSES[analysis].items()}
        records[f"{analysis}.json"] = json.dumps({"settings": usual | changed, "at": "2005-01"})
    return methods_of(manifest, records).paragraph.replace(manifest.run_id, "")


@pytest.mark.slow
@pytest.mark.parametrize("name", Method.model_fields)
def test_every_setting_of_the_method_shows_in_the_paragraph(manifest_of, name):
    beside = ONLY_WITH.get(name, {})
    changed = manifest_of(**beside, **{name: OTHER_METHODS[name]})
    assert paragraph(changed) != paragraph(manifest_of(**beside))


@pytest.mark.parametrize(("analysis", "name"), [(a, n) for a in ANALYSES for n in ANALYSES[a]])
def test_every_option_of_an_analysis_shows_in_the_paragraph(manifest_of, analysis, name):
    manifest, other = manifest_of(), {name: ANALYSES[analysis][name][1]}
    assert paragraph(manifest, analysis, **other) != paragraph(manifest, analysis)


@pytest.mark.parametrize(
    ("settings", "analysis", "options", "said", "unsaid"),
    [
        ({}, "spillovers", {"identification": "cholesky"}, "Yilmaz (2009): a Cholesky", "(2012)"),
        ({}, "spillovers", {}, "number of series, as in Diebold and Yilmaz (2014)", "(2009)"),
        ({"lags": 3, "own_history": 1}, None, {}, "has 3 own lags", "1 own lag"),
        ({"lags": 3, "own_history": 1}, None, {}, "lags are combined by the rule of Simes", "AIC"),
        ({}, "forecast", {"weight": 0, "backtest": 5}, "own history alone.", "Clark"),
        ({}, "forecast", {}, "fans are quantiles of the errors of whole past paths", "alone."),
        ({"procedure": "bootstrap"}, None, {}, "Unlike the paper, we run CLIME", "robust variant"),
        ({"preset": "paper"}, None, {}, "is symmetrised", "Unlike"),
        ({}, None, {}, "paper's own network, given beside ours, we use their fixed", "Simes"),
    ],
)
def test_the_paragraph_says_what_was_done(manifest_of, settings, analysis, options, said, unsaid):
    text = paragraph(manifest_of(**settings), analysis, **options)
    assert (said in text, unsaid in text) == (True, False)


def test_dates_before_1900_are_text_in_the_workbook(cli, tmp_path):
    run = cli.json("run", write_table(tmp_path / "old.csv", "1895"), *QUICK)
    book = openpyxl.load_workbook(cli.json("export", run["run_id"])["workbook"])
    dates = [cell.value for cell in book["panel"]["A"][1:]]
    assert (dates[0], dates[-1]) == ("1895-01-01", pd.Timestamp("1904-12-01"))


def test_a_second_export_leaves_one_runs_files_and_the_users_own(cli, table, tmp_path):
    first, second = (cli.json("run", table, *more)["run_id"] for more in (("--draws", 20), QUICK))
    cli("export", first, "--to", "sent")
    cli("export", second, "--to", "alone")
    own = {tmp_path / "sent/stata/mine.dta", tmp_path / "sent/mine.xlsx"}
    for path in own:
        path.write_text("mine")
    cli("export", second, "--to", "sent")
    expected = {
        tmp_path / "sent" / p.relative_to(tmp_path / "alone") for p in tmp_path.glob("alone/**/*")
    }
    assert set(tmp_path.glob("sent/**/*")) == expected | own


@pytest.mark.parametrize("place", ["temporary", "sent"])
def test_a_full_disk_is_named_and_leaves_nothing_behind(cli, table, tmp_path, monkeypatch, place):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run = cli.json("run", table, *QUICK)["run_id"]
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    writers = {"temporary": "xlsxwriter.worksheet.Worksheet._write_single_row", "sent": "os.fsync"}
    monkeypatch.setattr(writers[place], full)
    refusal = " ".join(cli.refusal("export", run, "--to", "sent").split())
    assert np.all([words in refusal for words in (str(tmp_path / place), "no space left")])
    assert not [
        path for path in (*temporary.rglob("*"), *tmp_path.glob("sent/**/*")) if path.is_file()
    ]
