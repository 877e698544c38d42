"""A user's own function or estimator: given as it is, or named as package.module:name.

Only what the user passes or types is ever imported. A name that a stored file holds is text, and stays text.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from afsep.errors import InputError

_NAME = re.compile(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*")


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
        """Of the file that a named plug-in is in, so that a rerun sees when it was edited."""
        file = getattr(sys.modules.get(self.name.partition(":")[0]), "__file__", None) if self.named else None
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file and os.path.isfile(file) else None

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
        return resolve_name(name)
    except (Exception, SystemExit) as error:  # importing runs the user's code
        advice = "; install it, or run afsep in its folder" if isinstance(error, ModuleNotFoundError) else ""
        raise PluginError(f"cannot import {name}: {_in_one_line(error)}{advice}") from error


def _in_one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
