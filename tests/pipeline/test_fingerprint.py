"""What makes a step's stored result stale, and what does not."""

import shutil
from importlib.metadata import version

import grimp
import pytest

from ngc_engine.data.panel.seasonal import seasonal_adjustment
from ngc_engine.data.sources.preparing import prepare_panel
from ngc_engine.execution import versions
from ngc_engine.execution.versions import imported_files


def forget():
    for remembered in vars(versions).values():
        getattr(remembered, "cache_clear", lambda: None)()


def fingerprint(step):
    forget()
    return versions.step_version(frozenset([step.__module__]))


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A copy to edit."""
    copy = tmp_path / "ngc_engine"
    shutil.copytree(versions._LIBRARY, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(versions, "_LIBRARY", copy)
    yield copy
    forget()


def test_every_import_that_a_parser_finds_is_followed():
    graph = grimp.build_graph("ngc_engine", cache_dir=None)
    for module in graph.modules:
        found = imported_files(versions._LIBRARY, [module])
        names = {
            ".".join(f.relative_to(versions._LIBRARY.parent).with_suffix("").parts) for f in found
        }
        expected = {module, *graph.find_upstream_modules(module)}
        assert {name.removesuffix(".__init__") for name in names} == expected, module


@pytest.mark.parametrize(
    ("file", "stale"),
    [
        ("report/text/wording.py", set()),
        ("report/templates/sheet.js", set()),
        ("data/reading/dates.py", {prepare_panel}),
        ("data/sources/fred-md.csv", {prepare_panel}),
        ("data/panel/seasonal.py", {prepare_panel, seasonal_adjustment}),
    ],
)
def test_an_edit_spares_the_steps_that_cannot_reach_it(library, file, stale):
    before = {step: fingerprint(step) for step in (prepare_panel, seasonal_adjustment)}
    whole = versions.code_version()
    (library / file).write_bytes((library / file).read_bytes() + b"\n")
    assert {step for step in before if fingerprint(step) != before[step]} == stale
    assert versions.code_version() != whole


@pytest.mark.parametrize("package", ["scikit-learn", "scipy", "python-calamine"])
def test_another_version_of_a_numerical_package_counts(library, monkeypatch, package):
    before = fingerprint(prepare_panel)
    monkeypatch.setattr(versions, "version", lambda n: "0" if n == package else version(n))
    assert fingerprint(prepare_panel) != before
    assert versions.software_versions()[package] == "0"
