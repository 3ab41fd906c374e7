"""Which source files a module depends on, so that a cache expires with them and no others."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

# Parsing every module would take longer than most of what is cached.
_IMPORT = re.compile(r"^ *from (\S+) import (\([^)]*|.*)", re.MULTILINE)


def imported_files(package: Path, modules: Iterable[str]) -> set[Path]:
    """The files of those `modules` that lie in `package`, and all that they import from it."""
    waiting, found = [path for name in modules if (path := _file(package, name))], set()
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imports(package, path)
    return found


@cache
def _imports(package: Path, path: Path) -> list[Path]:
    return [
        file
        for module, names in _IMPORT.findall(path.read_text("utf-8"))
        if module.startswith(package.name)
        for name in re.findall(r"(\w+)[\w ]*", names)
        if (file := _file(package, f"{module}.{name}") or _file(package, module))
    ]


@cache
def _file(package: Path, module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != package.name:
        return None
    path = package.joinpath(*parts)
    return next(filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py")), None)
