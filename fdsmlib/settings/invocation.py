"""Remember the command or the call that is running, so that a message can repeat it with other options."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

from fdsmlib.settings import flag

Changes: TypeAlias = Mapping[str, Any]
"""New values by the option's name. None removes the option, and a list repeats its flag."""
_SWITCHES = ("header", "skip_bad_rows", "fold_case", "day_first", "weights")
"""The options without a value that advice may change."""
_running: ContextVar[Callable[[Changes], str] | None] = ContextVar("running", default=None)


@contextmanager
def running(write: Callable[[Changes], str]) -> Iterator[None]:
    """Surround a command or a call, which ``write`` can spell out. The outermost one is the user's."""
    token = _running.set(_running.get() or write)
    try:
        yield
    finally:
        _running.reset(token)


def repeated_with(changes: Changes) -> str:
    """Return what the user typed, with these options changed."""
    write = _running.get()
    return command_line([], changes) if write is None else write(changes)


def command_line(words: Sequence[str], changes: Changes) -> str:
    """Return a command for a shell.

    >>> command_line(["fdsm", "run", "a b.csv", "--layout=baskets"], {"layout": None, "header": False})
    "fdsm run 'a b.csv' --no-header"
    """
    end = words.index("--") if "--" in words else len(words)
    kept, remaining = [], iter(words[:end])
    for word in remaining:
        name, has_value, _ = word.removeprefix("--").removeprefix("no-").replace("-", "_").partition("=")
        if not word.startswith("--") or name not in changes:
            kept.append(word)
        elif not has_value and name not in _SWITCHES:
            next(remaining, None)
    for name, value in changes.items():
        if isinstance(value, bool):
            kept.append(flag(name if value else f"no_{name}"))
        elif value is not None:
            for entry in value if isinstance(value, list) else [value]:
                kept += [flag(name), str(entry).replace("\n", r"\n").replace("\t", r"\t")]
    return shlex.join([*kept, *words[end:]])


def python_call(
    function: Callable[..., object], arguments: Sequence[object], keywords: Changes, changes: Changes
) -> str:
    """Return a call of a public function. An argument such as a data frame goes by its parameter's name."""
    names = function.__code__.co_varnames
    family = function.__module__.split(".")[1]
    owner, _, name = function.__qualname__.rpartition(".")
    package = "fdsmlib" if family == "assessment" else f"fdsmlib.{family}"
    prefix, name = (package, owner) if name == "__init__" else (owner.lower() or package, name)
    written = [_literal(value, name) for name, value in zip(names, arguments, strict=False)][bool(owner) :]
    given = {**keywords, **changes}
    written += [f"{name}={_literal(value, name)}" for name, value in given.items() if value is not None]
    return f"{prefix}.{name}({', '.join(written)})"


def _literal(value: object, name: str) -> str:
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    is_short_list = isinstance(value, list | tuple) and len(value) <= 20
    entries = value if isinstance(value, list | tuple) and is_short_list else [value]
    return repr(value) if all(isinstance(entry, str | int | float) for entry in entries) else name
