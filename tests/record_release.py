"""Record what a release stores and offers, for the tests to hold for good.

Run it once for each new format version, with that release installed:

    python tests/record_release.py tests/pipeline/releases/format-N
"""

import inspect
import io
import json
import os
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
import typer
from commands import Command
from publishers import Publisher, shocks

MADE_UP_FOLDER = "/example"
CONFIGURATION = """\
workers = 1

[all]
q = 0.1
draws = 100

[fred-qd]
procedure = "robust"

[schedules]
uk-hpi = ""
"""


def write_table(path):
    dates = pd.date_range("2005-01-01", periods=160, freq="MS", name="date")
    names = ["cause", "effect", "c", "d", "e", "f"]
    pd.DataFrame(shocks(160, 6, seed=3), index=dates, columns=names).round(5).to_csv(path)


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
    said["history"] = ngcflow.json("history", "fred-md", *months)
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
    paths = [store / "ngcflow.toml", *store.glob("runs/**/*"), *store.glob("vintages/**/*")]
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


def offered():
    """The names that programs can use."""
    import ngc_engine
    from ngcflow.cli.main import app
    from ngcflow.deployments.catalogue import deployments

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


def main(destination):
    destination.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, Publisher() as publisher:
        folder = Path(name).resolve()
        os.environ["NGCFLOW_HOME"] = str(folder / "empty")
        ngcflow = Command(folder, NGCFLOW_HOME=str(folder / "store"), **publisher.environment)
        said = use_every_command(ngcflow, folder, publisher)
        pack(folder, destination / "store.tar.xz")
        interface = offered() | {"json": {name: sorted(keys_of(said[name])) for name in said}}
    (destination / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
