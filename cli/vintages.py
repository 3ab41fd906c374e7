"""ngcflow vintages list, add and verify."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.errors import InputError, StoreError
from ngc_engine.phrases import counted
from ngcflow.cli.options import AsJson
from ngcflow.cli.printing import print_json, print_list, print_table, say

if TYPE_CHECKING:
    from ngc_engine.store.provenance import RawFile
    from ngc_engine.store.vintages import Vintages

app = typer.Typer(help="List, import and verify the stored raw files.", no_args_is_help=True)


@app.command("list")
def list_vintages(
    source: Annotated[str | None, typer.Argument(help="List only this source's files.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the stored raw files."""
    store = _store()
    files = [(raw, store.is_held_back(raw)) for raw in store.list(source)]
    if as_json:
        print_json({"vintages": [raw.model_dump() | {"held_back": held} for raw, held in files]})
    elif any(held for _, held in files):
        print_table([_row(raw) | {"held back": "yes" if held else ""} for raw, held in files])
    elif files:
        print_table([_row(raw) for raw, _ in files])
    else:
        say(f"No vintages{f' of {source}' if source else ''} are stored yet.")


@app.command()
def add(
    files: Annotated[
        list[Path], typer.Argument(help="Publishers' files, or ZIP archives of them.")
    ],
    source: Annotated[
        str | None,
        typer.Option(help="fred-md, fred-qd, uk-hpi, ons-cpi, fred or table. Default: detect."),
    ] = None,
    vintage: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="The label, if the content allows several."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Store files as if they had been downloaded, for a machine without internet."""
    from ngc_engine.sources.importing import import_file

    imports, failures = [], []
    for path in files:
        try:
            imports.append(import_file(path, _store(), source, vintage))
        except InputError as failure:
            failures.append(str(failure))
    added = [raw for fetched in imports for raw in fetched.inputs]
    notices = [notice for fetched in imports for notice in fetched.notices]
    if as_json:
        print_json({"vintages": [raw.model_dump() for raw in added], "notices": notices})
    else:
        print_table([_row(raw) for raw in added], f"Stored {counted(len(added), 'file')}")
        print_list("Notes", notices)
    if failures:
        raise InputError("\n".join(failures))


@app.command()
def verify(as_json: AsJson = False) -> None:
    """Check every stored file against its SHA-256."""
    store = _store()
    count, problems = len(store.list()), store.verify()
    if as_json:
        listed = [raw.model_dump() | {"problem": problem} for raw, problem in problems]
        print_json({"files": count, "problems": listed})
    elif problems:
        print_table([_row(raw) | {"problem": problem} for raw, problem in problems])
    else:
        say(f"Checked {counted(count, 'stored file')}: all intact.")
    if problems:
        raise StoreError(
            f"{counted(len(problems), 'stored file')} failed the check. Restore from a copy with: "
            "ngcflow vintages add FILE. A rerun fetches what its publisher still has."
        )


def _store() -> Vintages:
    from ngc_engine.runs.workspace import Workspace

    return Workspace.current().vintages


def _row(raw: RawFile) -> dict[str, str]:
    return {
        "source": raw.dataset,
        "vintage": raw.vintage,
        "file": raw.name,
        "SHA-256": raw.sha256[:12],
    }
