import csv
import io

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ngc_engine.network.result import csv_bytes, table_files, write_tests
from report.analyses import AWKWARD_NAMES, analyse, graded, simulate


def graph_of(files):
    return nx.read_graphml(io.BytesIO(files["network.graphml"]))


def cells(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def file_of_tests(network):
    write_tests(network, stream := io.BytesIO())
    return {"tests.parquet": stream.getvalue()}


def test_a_planted_link_keeps_its_direction(planted):
    files = table_files(planted.network) | file_of_tests(planted.network)
    tests = pd.read_parquet(io.BytesIO(files["tests.parquet"]))
    for table in (
        pd.read_csv(io.BytesIO(files["edges.csv"])),
        pd.read_parquet(io.BytesIO(files["edges.parquet"])),
        tests[tests["ebh"]],
    ):
        assert table[["source", "target"]].to_numpy().tolist() == [["cause", "effect"]]
        assert table["estimate"].item() == pytest.approx(-0.8, abs=0.2)
    nodes = pd.read_csv(io.BytesIO(files["nodes.csv"]), index_col="name")
    assert nodes.loc["cause", ["out_degree", "in_degree"]].tolist() == [1, 0]
    assert nodes.loc["effect", ["out_degree", "in_degree"]].tolist() == [0, 1]
    graph = graph_of(files)
    assert graph.is_directed()
    assert list(graph.edges) == [("cause", "effect")]
    assert graph.edges["cause", "effect"]["t"] == planted.network.edges["t"].item()


def test_files_are_repeatable_exact_and_strongest_first(varied):
    files = table_files(varied.network)
    assert files == table_files(again := graded().network)
    assert file_of_tests(varied.network) == file_of_tests(again)
    exact = varied.network.edges.select_dtypes(float).columns
    edges = pd.read_csv(io.BytesIO(files["edges.csv"]), converters=dict.fromkeys(exact, float))
    pd.testing.assert_frame_equal(edges, varied.network.edges, check_exact=True)
    assert edges["t"].abs().is_monotonic_decreasing
    assert graph_of(files).edges["s03", "s01"]["lags"] == "1 2"


def test_names_are_exact_but_for_formulas_in_a_csv(awkward):
    files = table_files(awkward.network) | file_of_tests(awkward.network)
    assert list(graph_of(files)) == AWKWARD_NAMES
    assert set(pd.read_parquet(io.BytesIO(files["tests.parquet"]))["source"]) == set(AWKWARD_NAMES)
    names = [row[0] for row in cells(files["nodes.csv"])[1:]]
    assert names == [name.replace("=SUM", "'=SUM") for name in AWKWARD_NAMES]


def test_control_characters_leave_graphml_readable():
    files = table_files(analyse(simulate(2, {}), ["bell\x07", "two\nlines"]).network)
    assert list(graph_of(files)) == ["bell␇", "two\nlines"]


def test_an_empty_network_keeps_its_columns_and_series(empty):
    files = table_files(empty.network)
    assert cells(files["edges.csv"]) == [list(empty.network.tests.columns)]
    assert pd.read_parquet(io.BytesIO(files["edges.parquet"])).empty
    assert list(graph_of(files)) == ["a", "b", "c"]


@given(st.text(alphabet="=+-@ \t\r\n,;\"'a1é東", min_size=1))
def test_no_text_becomes_a_formula_and_numbers_stay_numbers(text):
    content = csv_bytes(pd.DataFrame([[text, -1.5]], columns=[text, "number"]))
    (heading, _), (cell, number) = cells(content)
    assert heading == cell
    assert cell in (text, f"'{text}")
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert number == "-1.5"
    assert content.startswith(b"\xef\xbb\xbf") != text.isascii()


def test_graphml_spells_booleans_as_its_schema_does(varied):
    text = table_files(varied.network)["network.graphml"].decode()
    assert '<data key="robust">true</data>' in text
    assert ">True<" not in text
    assert ">False<" not in text
