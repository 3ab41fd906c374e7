"""The manual's code runs, and says what the text around it claims."""

import re
from pathlib import Path

import pytest

from ngc_engine import discover, load
from ngcflow.flows.configuration import read_configuration

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def run_code_of(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL):
        exec(block, names)
    return names


@pytest.fixture
def april(publisher, real_data):
    publisher.publish_fred_md("2026-04", (real_data / "fred-md/vintages/2026-04.csv").read_bytes())


@pytest.mark.filterwarnings("ignore:More than 10%")
def test_the_readme_quotes_the_product(april):
    (quoted,) = re.findall(r"```text\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)
    said = discover(load("fred-md", vintage="2026-04", last=480), procedure="robust").briefing(
        "inflation"
    )
    assert " ".join(quoted.split()) in " ".join(said.split())


def test_the_pages_python(cli):
    cli("run", "sample")
    assert len(run_code_of("README.md")["network"].leads) > 0
    assert run_code_of("docs/getting-started.md")["graph"].number_of_edges() > 0
    assert len(run_code_of("docs/forecasts.md")["made"].values) == 4
    assert run_code_of("docs/changes.md")["found"].eras[1].startswith("1984Q1")
    assert len(run_code_of("docs/spillovers.md")["found"].table) == 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', page.read_text())
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text())
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_example_of_a_settings_file_is_understood(tmp_path):
    (example,) = re.findall(r"(?s)```toml\n(.*?)```", (CHECKOUT / "docs/operating.md").read_text())
    (tmp_path / "example.toml").write_text(example)
    read = read_configuration(str(tmp_path / "example.toml"))
    assert read.schedules == read_configuration().schedules
    assert {each.name for each in read.analyses["fred-md"]} == {
        "forecast",
        "changes",
        "study",
        "scenario",
    }
    assert (read.settings["uk-hpi"].q, read.execution.out) == (0.1, str(tmp_path / "site"))
