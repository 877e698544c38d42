"""A user's own function or estimator: given as it is, or named as package.module:name.

Only what the user passes or types is ever imported. A name that a stored file holds is text, and stays text.
"""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from afsep.errors import InputError

_NAME = re.compile(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*")
_DATA = re.compile(r".+\.(pkl|pickle|joblib|np[yz]|mat|h5|pth?|onnx|safetensors|json|ya?ml|toml)")  # weights, settings
_LIBRARIES = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class _Code:
    """What a user's module depends on, as it was when it was imported."""

    packages: set[str]
    files: dict[Path, tuple[int, int] | None]  # with the time and size of each
    sha256: str


_imported: dict[str, _Code] = {}  # by the top-level package that the user named


class PluginError(InputError):
    """A user's code failed. Unlike a piece without usable signal, that is never passed over."""


@dataclass(frozen=True, eq=False)
class Plugin:
    name: str  # what results and errors call it
    target: Any = field(repr=False)
    named: bool = False  # whether the user gave its name, which another process can import in its turn

    @classmethod
    def of(cls, given: object) -> "Plugin":
        if isinstance(given, str):
            return cls(given, resolve(given), named=True)
        owner: Any = given if hasattr(given, "__qualname__") else getattr(given, "func", type(given))
        return cls(getattr(owner, "__name__", type(owner).__name__), given)

    def __reduce__(self) -> tuple[Any, ...]:
        return (Plugin.of, (self.name,)) if self.named else (Plugin, (self.name, self.target))

    @property
    def sha256(self) -> str | None:
        """Of all the user's files that a named plug-in depends on, so that a rerun sees when one was edited."""
        return _imported[_package(self.name)].sha256 if self.named else None

    @contextmanager
    def running(self, role: str) -> Iterator[None]:
        """Whatever goes wrong inside is blamed on this plug-in, as in "the method 'fastica' failed: ..."."""
        try:
            yield
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise PluginError(f"the {role} {self.name!r} failed: {_in_one_line(error)}") from error


def is_plugin_name(name: object) -> bool:
    return isinstance(name, str) and bool(_NAME.fullmatch(name)) and not os.path.exists(name)


def resolve(name: str) -> Any:
    """The object that package.module:name stands for. After the installed packages, the current folder is searched."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} is not of the form package.module:name")
    if (here := os.getcwd()) not in sys.path:
        sys.path.append(here)
    try:
        target = resolve_name(name)
    except (Exception, SystemExit) as error:  # importing runs the user's code
        advice = "; install it, or run afsep in its folder" if isinstance(error, ModuleNotFoundError) else ""
        raise PluginError(f"cannot import {name}: {_in_one_line(error)}{advice}") from error
    if (package := _package(name)) not in _imported:
        _imported[package] = _code(package)
    return target


def forget_edited() -> bool:
    """If a user's code has changed since its import, have it imported anew. A worker outlives a run on a cluster."""
    if all(_stamp(file) == stamp for code in _imported.values() for file, stamp in code.files.items()):
        return False
    packages = {package for code in _imported.values() for package in code.packages} - {"afsep"}
    for module in [module for module in sys.modules if _package(module) in packages]:
        del sys.modules[module]
    _imported.clear()
    invalidate_caches()
    return True


def _code(named: str) -> _Code:
    """That package, and the user's other packages that it imports, even inside a function; but no installed library."""
    packages, files, todo = set(), set(), [named]
    for package in todo:
        sources = _sources(package, installed_too=package == named)
        packages |= {package} if sources else set()
        files.update(sources)
        for source in sources:
            for word in _mentioned(source):
                if _DATA.fullmatch(word):
                    files.update(filter(os.path.isfile, (Path(word).absolute(), source.parent / word)))
                elif word.isidentifier() and word not in todo and word != "afsep":
                    todo.append(word)
    digests = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return _Code(packages, {file: _stamp(file) for file in files}, hashlib.sha256(b"".join(digests)).hexdigest())


def _sources(package: str, installed_too: bool) -> list[Path]:
    """The files of a top-level module or package. Nothing is imported."""
    with suppress(ImportError, ValueError):
        if package not in sys.stdlib_module_names and (spec := find_spec(package)):
            places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
            own = [place for place in places if installed_too or _LIBRARIES.isdisjoint(place.parts)]
            files = [file for place in own for file in (place, *place.rglob("*.py"), *place.rglob("*.so"))]
            return list(filter(os.path.isfile, files))
    return []


def _mentioned(source: Path) -> Iterator[str]:
    """The packages that a file imports, and the data files that it names."""
    with suppress(SyntaxError, ValueError):  # compiled code, or a file that nothing imports
        for node in ast.walk(ast.parse(source.read_bytes())):
            match node:
                case ast.Import(names):
                    yield from (_package(alias.name) for alias in names)
                case ast.ImportFrom(str(module), level=0):
                    yield _package(module)
                case ast.Call(function, [ast.Constant(str(module)), *_]) if "import" in ast.unparse(function):
                    yield _package(module)
                case ast.Constant(str(text)) if _DATA.fullmatch(text):
                    yield text


def _package(name: str) -> str:
    return re.split("[.:]", name)[0]


def _stamp(file: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return file.stat().st_mtime_ns, file.stat().st_size
    return None


def _in_one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
