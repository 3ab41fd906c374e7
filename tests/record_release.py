"""Record what a release stores and offers, for the tests to hold for good.

Run it once for each new format version, with that release installed:

    python tests/record_release.py tests/pipeline/releases/format-N

exact.json holds the fingerprints that the release's own code gives on one kind of machine.
"""

import inspect
import io
import json
import os
import platform
import sys
import tarfile
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from commands import Command, manifest
from publishers import FRED_MD_CODES, Publisher, fred_file, fred_md_levels, shocks

MADE_UP_FOLDER = "/example"
CONFIGURATION = """\
workers = 1

[all]
q = 0.1
draws = 100

[fred-qd]
procedure = "robust"
forecast = { horizon = 2, backtest = 8 }

[schedules]
uk-hpi = ""
"""


def write_table(path):
    dates = pd.date_range("2005-01-01", periods=160, freq="MS", name="date")
    names = ["cause", "effect", "c", "d", "e", "f"]
    pd.DataFrame(shocks(160, 6, seed=3), index=dates, columns=names).round(5).to_csv(path)


def write_survey(path):
    """A daily series to add to a monthly source."""
    days = pd.date_range("2000-01-01", "2026-03-31", name="date")
    pd.DataFrame({"survey": shocks(len(days), 2, seed=5)[:, 0]}, days).round(3).to_csv(path)


def write_awkward_files(folder):
    """Data on which a later default is likely to give other numbers."""
    levels = fred_md_levels("2021-06")
    levels.loc["2020-04":, ["M2REAL", "INDPRO", "CPIAUCSL"]] *= 0.7
    levels.loc["2020-06":, ["M2REAL", "INDPRO"]] *= 1.05
    levels.iloc[-2:, -2] = np.nan
    (folder / "crash.csv").write_bytes(fred_file(levels, FRED_MD_CODES))

    counts = np.random.default_rng(0).poisson(0.1, (240, 10))
    pd.DataFrame(counts, columns=list("abcdefghij")).to_csv(folder / "counts.csv", index=False)

    years = pd.Index(range(1900, 2020), name="year")
    trending = pd.DataFrame(100 + shocks(120, 4).cumsum(axis=0), years, list("wxyz"))
    trending.to_csv(folder / "trending.csv")
    trending.diff().dropna()[::-1].to_parquet(folder / "newest-first.parquet")


def use_awkward_files(ngcflow, folder, publisher):
    write_awkward_files(folder)
    write_survey(folder / "survey.csv")
    publisher.publish_uk_hpi("2021-09")
    for options in (
        ["fred-md", "--file", "crash.csv"],
        ["counts.csv"],
        ["trending.csv", "--codes", "auto"],
        ["newest-first.parquet"],
        ["mine.csv", "--controls", "f", "--skip", "2010-01:2010-06"],
        ["uk-hpi", "--seasonal", "stl", "--areas", "all"],
        ["fred-md", "--vintage", "2026-04", "--add", "survey.csv", "--watch", "survey"],
    ):
        ngcflow("run", *options, "--draws", 100)


def use_every_command(ngcflow, folder, publisher):
    """Fill the store, folder/store. Returns each command's --json output."""
    write_table(folder / "mine.csv")
    (folder / "store").mkdir()
    (folder / "store" / "ngcflow.toml").write_text(CONFIGURATION)
    said = {}
    for vintage in ("2026-03", "2026-04"):
        publisher.publish_fred_md(vintage)
        publisher.publish_fred_qd("2026-03")
        said["update"] = ngcflow.json("update", "fred-md", "fred-qd")
    for options in ([], ["--preset", "paper"], ["--procedure", "robust"], ["--lags", 2]):
        said["run"] = ngcflow.json("run", "mine.csv", "--draws", 100, *options)
    ngcflow("run", "mine.csv", "--draws", 100, "--preset", "paper", "--procedure", "robust")
    run_id = said["run"]["run_id"]
    said["calibrate"] = ngcflow.json("calibrate", run_id, "--replications", 10)
    months = ("--from", "2026-03", "--to", "2026-04", "--q", 0.1, "--draws", 100)
    said["history"] = ngcflow.json("history", "fred-md", *months, "--forecast")
    for run in ("fred-md-2026-03", "fred-md/latest"):  # the second explains its revision
        said["forecast"] = ngcflow.json("forecast", run, "--horizon", 3, "--backtest", 24)
    said["spillovers"] = ngcflow.json("spillovers", "fred-md/latest")
    said["changes"] = ngcflow.json("changes", "fred-md/latest", "--at", "2016-01")
    said["leads"] = ngcflow.json("leads", "fred-md/latest", "INDPRO")
    said["leads --from"] = ngcflow.json("leads", "fred-md/latest", "M2REAL", "--from")
    said["export"] = ngcflow.json("export", "fred-md/latest", "--to", "exported")
    said["inspect"] = ngcflow.json("inspect", "mine.csv")
    said["status"] = ngcflow.json("status", "--max-age", 1200)
    said["diff"] = ngcflow.json("diff", "fred-md-2026-03", "fred-md/latest")
    said["rerun"] = ngcflow.json("rerun", run_id)
    said["runs"] = ngcflow.json("runs")
    said["vintages list"] = ngcflow.json("vintages", "list")
    said["vintages verify"] = ngcflow.json("vintages", "verify")
    said["vintages add"] = ngcflow.json("vintages", "add", "mine.csv", "--source", "table")
    said["prune"] = ngcflow.json("prune", "--dry-run")
    few = ("--replications", 2, "--out", "experiments")
    said["simulate"] = ngcflow.json("simulate", "--series", 5, *few)
    said["reproduce"] = ngcflow.json("reproduce", "stability", *few)
    return said


def pack(folder, destination):
    """The parts that users back up, with a made-up folder in place of this machine's."""
    store = folder / "store"
    paths = [store / "ngcflow.toml"]
    paths += [
        path for part in ("runs", "updates", "vintages") for path in store.glob(f"{part}/**/*")
    ]
    with tarfile.open(destination, "w:xz") as archive:
        for path in sorted(path for path in paths if path.parent.name != "latest"):
            entry = archive.gettarinfo(path, path.relative_to(store).as_posix())
            entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
            content = path.read_bytes() if entry.isfile() else b""
            content = content.replace(os.fsencode(folder), MADE_UP_FOLDER.encode())
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def keys_of(value, prefix=""):
    """Every path of keys in a JSON value, but for the names of steps, which are data."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, prefix)}
    if not isinstance(value, dict) or prefix == "computed.":
        return set()
    return {
        path
        for key, item in value.items()
        for path in (prefix + key, *keys_of(item, f"{prefix}{key}."))
    }


def flags_of(command, name=""):
    found = {name: sorted(flag for parameter in command.params for flag in parameter.opts)}
    for word, inner in getattr(command, "commands", {}).items():
        found |= flags_of(inner, f"{name} {word}".strip())
    return found


def parameters_of(deployment):
    """Each parameter, and the fields of those that are models."""
    schema = deployment._parameter_openapi_schema.model_dump()
    found = []
    for name, entry in schema["properties"].items():
        model = schema["definitions"].get(entry.get("$ref", "").rpartition("/")[2], {})
        found += [name, *(f"{name}.{field}" for field in model.get("properties", ()))]
    return sorted(found)


def columns_published(folder):
    """The columns of each table that the commands wrote, by a path that names no run."""
    kinds = {
        "store/runs/fred-md/latest": "run",
        "store/runs/fred-md/history-*": "history",
        "exported/**": "export",
    }
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "dta": pd.read_stata}
    return {
        f"{kind}/{path.name}": list(read(path))
        for place, kind in kinds.items()
        for ending, read in readers.items()
        for path in sorted(folder.glob(f"{place}/*.{ending}"))
    }


def arguments_of(function):
    """Each argument's name, with whether it may be given by position."""
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.kind is each.POSITIONAL_OR_KEYWORD for each in parameters}


def members_of(result):
    """What a result offers: a method's arguments, a table's columns, or just the name."""
    members = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return {
        name: arguments_of(member)
        if inspect.ismethod(member)
        else [str(column) for column in getattr(member, "columns", ())]
        for name, member in members.items()
    }


def library():
    """Call every public function on the store in NGCFLOW_HOME, as `use_every_command` left it."""
    import ngc_engine

    with warnings.catch_warnings(action="ignore"):
        frame = ngc_engine.load("fred-md", vintage="2026-04")
        results = {
            "discover": ngc_engine.discover(frame, draws=100),
            "open_run": ngc_engine.open_run("fred-md/latest"),
            "forecast": ngc_engine.forecast(frame, 2, backtest=12),
            "spillovers": ngc_engine.spillovers(frame),
            "changes": ngc_engine.changes(frame, at="2016-01"),
        }
    response = results["open_run"].response("M2REAL", "INDPRO")
    exported = {name: getattr(ngc_engine, name) for name in ngc_engine.__all__}
    return {
        "functions": {n: arguments_of(f) for n, f in exported.items() if inspect.isfunction(f)},
        "results": {name: members_of(result) for name, result in results.items()},
        "attrs": sorted(frame.attrs),
        "response": [*response.columns, *response.attrs],
    }


def offered():
    """The names that programs can use."""
    import ngc_engine
    from ngcflow.cli.main import app
    from ngcflow.deployments.service import deployments

    served = deployments(None)
    return {
        "exports": ngc_engine.__all__,
        "discover": list(inspect.signature(ngc_engine.discover).parameters),
        "Network": [name for name in dir(ngc_engine.Network) if not name.startswith("_")],
        "flags": flags_of(typer.main.get_command(app)),
        "deployments": {each.full_name: parameters_of(each) for each in served},
        "entrypoints": {each.full_name: each.entrypoint for each in served},
        "form values": {each.full_name: each.parameters for each in served},
    }


def arithmetic():
    """All but our own code that decides the last digits of a result."""
    import scipy.linalg  # noqa: F401  (loads its own BLAS)
    from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
    from threadpoolctl import threadpool_info

    features = sorted(name for name, has in get_host_cpu_features().items() if has)
    packages = ("numba", "numpy", "pandas", "scikit-learn", "scipy", "statsmodels")
    return {
        "system": " ".join([platform.system(), *platform.libc_ver()]),
        "processor": get_host_cpu_name(),
        "vectors": " ".join(name for name in features if name.startswith(("avx", "fma"))),
        "blas": sorted({each.get("architecture", "") for each in threadpool_info()} - {""}),
        **{name: version(name) for name in packages},
    }


def main(destination):
    destination.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, Publisher() as publisher:
        folder = Path(name).resolve()
        ngcflow = Command(folder, NGCFLOW_HOME=str(folder / "store"), **publisher.environment)
        said = use_every_command(ngcflow, folder, publisher)
        use_awkward_files(ngcflow, folder, publisher)
        pack(folder, destination / "store.tar.xz")
        runs = [manifest(run) for run in ngcflow.json("runs")["runs"]]
        fingerprints = {run["run_id"]: run["fingerprints"] for run in runs}
        exact = {"arithmetic": arithmetic(), "fingerprints": fingerprints}
        os.environ["NGCFLOW_HOME"] = str(folder / "empty")
        interface = offered() | {"json": {name: sorted(keys_of(said[name])) for name in said}}
        os.environ.update(NGCFLOW_HOME=str(folder / "store"), **publisher.environment)
        interface |= {"library": library(), "columns": columns_published(folder)}
    (destination / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    (destination / "exact.json").write_text(json.dumps(exact, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
