"""A user's policy in a form that travels to workers, and whose changes a resumed batch can notice."""

import ast
import hashlib
import importlib
import inspect
import pickle
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bridge import own_policy
from bridge.results import storage
from bridge.studies.batch.code_digest import PACKAGES, Description, is_installed
from controller import InputError


@dataclass(frozen=True, kw_only=True)
class PolicyCode(ABC):
    name: str
    digest: str
    vectorised: bool
    signature: own_policy.Keywords
    ignored: frozenset[str] = frozenset()
    """Keys of ``control.parameters`` that are meant for other policies."""
    timeout: float | None = None
    """s for one call, in place of the sweep's timeout."""

    @abstractmethod
    def loaded(self) -> AbstractContextManager[Any]:
        """The policy as it was given, untouched by earlier runs."""


def policy_code(policy: Any) -> PolicyCode:
    """From a function, class or instance, or from a name as ``--policy`` takes it."""
    return _from_name(policy) if isinstance(policy, str) else _from_object(policy)


@dataclass(frozen=True, kw_only=True)
class _Named(PolicyCode):
    location: str
    """As ``--policy`` takes it, from ``folder``."""
    folder: Path
    files: dict[str, bytes]

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        """From its own folder where that is unchanged, so that it finds its data; otherwise from a copy."""
        with ExitStack() as stack:
            folder = self.folder
            if any(_read(folder / name) != content for name, content in self.files.items()):
                folder = Path(stack.enter_context(TemporaryDirectory(prefix="ring-cosim-")))
                storage.unpack(self.files, folder)
            stack.enter_context(_importing_from(folder, self.files))
            is_file = own_policy.split_name(self.location)[0].endswith(".py")
            yield own_policy.find_policy(str(folder / self.location) if is_file else self.location)


@dataclass(frozen=True, kw_only=True)
class _Pickled(PolicyCode):
    content: bytes

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        yield pickle.loads(self.content)


def _from_name(name: str) -> PolicyCode:
    module, attribute = own_policy.split_name(name)
    if module.endswith(".py"):
        path = Path(module).absolute()
        folder, location, first = path.parent, f"{path.name}:{attribute}", [path]
    else:
        folder, location = _folder_of(module.partition(".")[0]), name
        first = _files_of(module, folder)
    # Of an installed module only its own package counts, and the workers must have it too.
    installed = not module.endswith(".py") and is_installed(folder)
    files = _with_imports(first, folder, module.partition(".")[0] if installed else "")
    digest = hashlib.sha256(repr((attribute, sorted(files.items()))).encode()).hexdigest()
    with _importing_from(folder, files):
        policy = own_policy.checked_callable(own_policy.find_policy(name))
    return _Named(
        name=attribute,
        digest=digest,
        vectorised=own_policy.is_vectorised(policy),
        signature=own_policy.Keywords.of(policy),
        location=location,
        folder=folder,
        files={} if installed else files,
    )


def _from_object(policy: Any) -> PolicyCode:
    import cloudpickle

    description = Description(own_policy.checked_callable(policy))
    with ExitStack() as stack:
        for module in description.modules:  # a worker elsewhere cannot import the user's own modules
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            content = cloudpickle.dumps(policy)
        except Exception as error:
            raise InputError(
                f"policy: {policy!r:.60} cannot be sent to a worker ({error}). Give its class, so that each run "
                "makes its own, or name it as 'FILE.py:NAME'"
            ) from None
    named = inspect.unwrap(getattr(policy, "func", policy))
    return _Pickled(
        name=getattr(named, "__name__", type(named).__name__).strip("<>"),
        digest=description.digest,
        vectorised=own_policy.is_vectorised(policy),
        signature=own_policy.Keywords.of(policy),
        content=content,
    )


@contextmanager
def _importing_from(folder: Path, files: dict[str, bytes]) -> Iterator[None]:
    """Modules from ``files`` are forgotten afterwards, along with whatever a run left in them."""
    before, paths = set(sys.modules), {str(folder / name) for name in files}
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(str(folder))
        for name in sys.modules.keys() - before:
            if getattr(sys.modules[name], "__dict__", {}).get("__file__") in paths:
                del sys.modules[name]


def _folder_of(package: str) -> Path:
    """The current folder, unless the package is only found elsewhere on the path."""
    folders = (Path(entry).absolute() for entry in ("", *sys.path))
    return next((folder for folder in folders if PathFinder.find_spec(package, [str(folder)])), Path.cwd())


def _with_imports(first: list[Path], folder: Path, only_package: str) -> dict[str, bytes]:
    """These files, and all under ``folder`` that they import, directly or not."""
    files: dict[str, bytes] = {}
    waiting = list(first)
    while waiting:
        path = waiting.pop()
        name = path.relative_to(folder).as_posix()
        if name not in files and (content := _read(path)) is not None:
            files[name] = content
            for module in _imports(content, path.relative_to(folder).parent.parts):
                if only_package in ("", module.partition(".")[0]):
                    waiting += _files_of(module, folder)
    return files


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # loading reports it
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                yield from (".".join(filter(None, (*base, node.module, alias.name))) for alias in node.names)


def _files_of(module: str, folder: Path) -> list[Path]:
    """The files that importing it would run."""
    parts = module.split(".")
    if parts[0] in PACKAGES:
        return []
    stems = [folder.joinpath(*parts[: count + 1]) for count in range(len(parts))]
    return [path for stem in stems for path in (stem / "__init__.py", Path(f"{stem}.py")) if _read(path) is not None]


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (OSError, ValueError):
        return None
