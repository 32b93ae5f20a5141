"""Telling a user's source files from installed ones, and finding those that a policy imports."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from bridge.results import storage

PACKAGES = ("bridge", "controller", "sumo_scenarios")
OWN_ROOT = Path(__file__).parents[3]
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")

Files = dict[str, bytes]
"""Contents by relative path."""


@cache
def own_version() -> str:
    """Two checkouts can carry one version number, so the source itself counts too."""
    digest, versions = hashlib.sha256(), storage.versions()
    for path in sorted((path for each in PACKAGES for path in (OWN_ROOT / each).rglob("*.py")), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"ring-cosim {versions['ring-cosim']} (source {digest.hexdigest()[:8]}) with SUMO {versions['eclipse-sumo']}"


def is_installed(path: Path) -> bool:
    return path.is_relative_to(_STANDARD_LIBRARY) or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def module_file(name: str) -> Path | None:
    """Of a loaded module that is not one of ours."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return Path(file).absolute() if isinstance(file, str) and name.partition(".")[0] not in PACKAGES else None


def is_users(module: str) -> bool:
    file = module_file(module)
    return file is not None and file.suffix == ".py" and not is_installed(file)


def module_sources(module: str) -> tuple[Path, Files]:
    """The folder from which it is imported, and its files. Of an installed module only its own package counts."""
    package = module.partition(".")[0]
    folders = (Path(entry).absolute() for entry in ("", *import_path()))
    folder = next((each for each in folders if PathFinder.find_spec(package, [str(each)])), Path.cwd())
    return folder, with_imports(_files_of(module, folder), folder, package if is_installed(folder) else "")


def import_path() -> list[str]:
    """Python ignores any entry that is not a string."""
    return [entry for entry in sys.path if isinstance(entry, str)]


def with_imports(first: list[Path], folder: Path, only_package: str = "") -> Files:
    """These files, and all under ``folder`` that they import, directly or not."""
    files: Files = {}
    waiting = list(first)
    while waiting:
        path = waiting.pop()
        name = path.relative_to(folder)
        if name.as_posix() not in files and (content := content_of(path)) is not None:
            files[name.as_posix()] = content
            for module in _imports(content, name.parent.parts):
                if only_package in ("", module.partition(".")[0]):
                    waiting += _files_of(module, folder)
    return files


def words_in(sources: Iterable[bytes]) -> set[str]:
    """Their strings and the attributes and names that they use, apart from what only runs as a script."""
    statements = (each for source in sources for each in _parsed(source).body)
    imported = (each for each in statements if not (isinstance(each, ast.If) and "__name__" in ast.dump(each.test)))
    values = (
        getattr(node, key, None) for each in imported for node in ast.walk(each) for key in ("value", "attr", "id")
    )
    return {value for value in values if isinstance(value, str)}


def content_of(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (OSError, ValueError):
        return None


def _parsed(source: bytes) -> ast.Module:
    with suppress(SyntaxError, ValueError):  # loading reports it
        return ast.parse(source)
    return ast.parse("")


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[str]:
    for node in ast.walk(_parsed(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (".".join(filter(None, (*base, node.module, alias.name))) for alias in node.names)


def _files_of(module: str, folder: Path) -> list[Path]:
    """The files that importing it would run, if they exist."""
    parts = module.split(".")
    stems = [] if parts[0] in PACKAGES else [folder.joinpath(*parts[: count + 1]) for count in range(len(parts))]
    return [path for stem in stems for path in (stem / "__init__.py", Path(f"{stem}.py"))]
