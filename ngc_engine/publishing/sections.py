"""The sections that are attached to a run, whatever has become of their files."""

import hashlib
import io
import zipfile
from collections.abc import Collection, Mapping

from ngc_engine.phrases import listing
from ngc_engine.runs.run import CALIBRATION, Run
from ngc_engine.runs.section import SUFFIX, Section


def section_files(name: str, section: Section, files: Mapping[str, bytes]) -> dict[str, bytes]:
    listed = section.model_copy(update={"files": tuple(files)})
    return {**files, name + SUFFIX: listed.model_dump_json(indent=2).encode()}


def shown_files(run: Run, replaced: Collection[str] = ()) -> dict[str, bytes]:
    """Each section with its files, for the page. It says which of them are no longer as written."""
    files: dict[str, bytes] = {}
    for file in run.manifest.outputs.keys() - replaced:
        name = "calibrate" if file == CALIBRATION else file.removesuffix(SUFFIX)
        if name != file and not run.holds(file):
            lost = Section(title=name.capitalize(), lead=_altered(name, [file]))
            files |= section_files(name, lost, {})
        elif file.endswith(SUFFIX):
            section = _section(run, file)
            held = {each: run.read(each) for each in section.files if run.holds(each)}
            notes = [_altered(name, gone)] if (gone := set(section.files) - set(held)) else []
            shown = {
                "paragraphs": (*section.paragraphs, *notes),
                "pictures": tuple(each for each in section.pictures if each.file in held),
            }
            files |= section_files(name, section.model_copy(update=shown), held)
    return files


def archived(run: Run, new: Mapping[str, bytes]) -> dict[str, bytes]:
    """An archive of each earlier result whose figures `new` would replace by others."""
    earlier = {
        file.removesuffix(SUFFIX): _section(run, file).files
        for file in new
        if file.endswith(SUFFIX) and run.holds(file)
    }
    archives = {}
    for name, files in (earlier | {"calibration": (CALIBRATION,)}).items():
        old = {file: run.read(file) for file in files if run.holds(file)}
        figures = [file for file in old if file.endswith(".csv") or file == CALIBRATION]
        if any(new.get(file, old[file]) != old[file] for file in figures):
            content = _zipped(old)
            archives[f"earlier-{name}-{hashlib.sha256(content).hexdigest()[:6]}.zip"] = content
    return archives


def _section(run: Run, file: str) -> Section:
    return Section.model_validate_json(run.read(file))


def _altered(command: str, files: Collection[str]) -> str:
    return (
        f"Changed or removed since it was written: {listing(sorted(files))}. For a fresh copy, run "
        f"ngcflow {command} again."
    )


def _zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            # Without a date, the same files always give the same archive.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
