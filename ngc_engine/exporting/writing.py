"""Write everything that is handed over into one folder."""

from dataclasses import dataclass
from pathlib import Path

from ngc_engine.errors import InputError, StoreError
from ngc_engine.exporting.stata import stata_files
from ngc_engine.exporting.tables import tables_of
from ngc_engine.exporting.workbook import MOST_ROWS, workbook_of
from ngc_engine.phrases import listing
from ngc_engine.runs.methods import RECORDS, methods_of
from ngc_engine.runs.run import Run
from ngc_engine.store.files import write_atomically


@dataclass(frozen=True)
class Export:
    workbook: str
    stata: str
    methods: str
    bibtex: str
    tables: list[str]
    notices: list[str]


def export_run(run: Run, folder: Path) -> Export:
    manifest, tables = run.manifest, tables_of(run)
    methods = methods_of(manifest, {name: run.read(name) for name in RECORDS if run.holds(name)})
    short = [table for table in tables if len(table.frame) <= MOST_ROWS]
    names = f"{manifest.run_id}.xlsx", "stata", "methods.txt", "references.bib"
    files = {
        names[0]: workbook_of(short, manifest, methods),
        **{f"{names[1]}/{name}": file for name, file in stata_files(tables, manifest).items()},
        names[2]: "\n\n".join([methods.paragraph, *methods.references]).encode() + b"\n",
        names[3]: methods.bibtex.encode(),
    }
    for name, content in files.items():
        try:
            write_atomically(folder / name, content)
        except StoreError:
            raise InputError(
                f"Cannot write {folder / name}. Close it if it is open, or choose another folder "
                "with --to."
            ) from None

    found, notices = [table.name for table in tables], []
    if long := [table.name for table in tables if len(table.frame) > MOST_ROWS]:
        notices.append(f"Too long for a sheet, and so written only for Stata: {listing(long)}.")
    faulty = [Path(file) for file in run.faulty_files() if file.endswith((".csv", ".parquet"))]
    if lost := [file.name for file in faulty if file.stem not in found]:
        notices.append(f"Left out, as changed or removed since it was written: {listing(lost)}.")
    workbook, stata, text, bibtex = (str(folder / name) for name in names)
    return Export(workbook, stata, text, bibtex, found, notices)
