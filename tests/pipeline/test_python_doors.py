import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from ngc_engine import InputError, Network, discover, load, open_run
from ngc_engine.data.sources import uk_files


def test_a_loaded_panel_is_the_runs_and_gives_its_network(cli, publisher):
    publisher.publish_fred_md("2026-03")
    run = cli.json("run", "fred-md", "--vintage", "2026-03", "--codes", "HOUST:5")
    publisher.stop()

    frame = load("fred-md", vintage="2026-03", codes={"HOUST": 5})
    stored = pd.read_parquet(Path(run["path"], "panel.parquet"))
    pd.testing.assert_frame_equal(frame, stored, check_exact=True)
    network, published = discover(frame), open_run(run["run_id"][:-2])
    assert isinstance(published, Network)
    pd.testing.assert_frame_equal(network.nodes, published.nodes)
    assert network.nodes["group"].all()
    expected = published.tests[network.tests.columns]
    pd.testing.assert_frame_equal(network.tests, expected, check_exact=True)
    assert open_run(Path(run["path"], "manifest.json")).summary() == published.summary()


def test_load_leaves_its_work_for_the_pipeline_and_reads_the_prices_once(
    cli, publisher, monkeypatch
):
    publisher.publish_uk_hpi("2021-09")
    reads, read = [], uk_files.read_hpi_file
    monkeypatch.setattr(uk_files, "read_hpi_file", lambda *given: reads.append(1) or read(*given))
    load("uk-hpi", vintage="2021-09", areas=["Camden", "Fife"], seasonal="stl")

    areas = ("--areas", "Camden", "Fife", "--seasonal", "stl")
    run = cli.json("run", "uk-hpi", "--vintage", "2021-09", *areas)
    assert not run["computed"].keys() & {"nominal_prices", "seasonal_adjustment", "real_panel"}
    assert len(reads) == 2  # for its label, and for its prices


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("fredmd", {}),
        ("fred-md", {"vintage": "1990-01"}),
        ("sample", {"start": "May"}),
        ("sample", {"exclude": "gdp"}),
        ("sample", {"areas": "Wales"}),
    ],
)
def test_bad_input_gets_the_message_of_the_command_line(cli, source, options):
    with pytest.raises(InputError) as caught:
        load(source, **options)
    words = [word for name, value in options.items() for word in (f"--{name}", value)]
    assert cli.refusal("run", source, *words).strip() == f"Error: {caught.value}"


def test_other_mistakes_are_input_errors_too(table):
    with pytest.raises(InputError, match="no setting 'lags'"):
        load(table, lags=2)
    for name, message in [("nothing", "There is no run"), (table, "manifest"), (3, "cannot be 3")]:
        with pytest.raises(InputError, match=message):
            open_run(name)


@pytest.mark.slow
def test_the_library_imports_no_prefect(cli, table):
    script = f"""
import sys
from ngc_engine import discover, load, open_run
discover(load("sample")), open_run("{cli.json("run", table)["run_id"]}").summary()
sys.exit("prefect" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0
