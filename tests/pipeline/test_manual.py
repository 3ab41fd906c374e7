"""The manual's code runs, and says what the text around it claims."""

import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def run_code_of(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL):
        exec(block, names)
    return names


def test_the_worked_example(publisher, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    publisher.publish_fred_md("2019-06", (real_data / "fred-md/vintages/2019-06.csv").read_bytes())
    names = run_code_of("docs/example.md")

    groups = names["network"].nodes.set_index("name")["group"]
    assert list(groups[names["from_oil"]["target"]]) == ["Prices"] * 8
    money = names["from_money"]
    assert (groups[money["target"]] == "Prices").sum() >= 5
    assert (money["q_value"] > 0.1).all()
    assert len(names["from_rates"]) > 0
    assert (tmp_path / "oil-and-money.pdf").read_bytes().startswith(b"%PDF")


def test_the_other_pages_python(cli):
    cli("run", "sample")
    assert len(run_code_of("README.md")["network"].edges) > 0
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
