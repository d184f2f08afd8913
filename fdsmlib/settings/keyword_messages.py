"""Name keywords in a message for Python, so that it says ``min_rating=`` in place of ``--min-rating``.

Messages are written once, with flags. Some are stored with a run or raised on an executor, where nobody knows
how the user will see them, so the flags are replaced only as a message leaves a public function.
"""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Literal

from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.redaction import masked
from fdsmlib.settings import COMMANDS, flag
from fdsmlib.settings.keyword_sets import KEYWORD_SETS
from fdsmlib.settings.kinds import CONFIG, SWITCH
from fdsmlib.settings.shared import options_of

_caller: ContextVar[Literal["python", "command line"] | None] = ContextVar("caller", default=None)
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)"""
_VERBATIM = r"^  (?:\| |fdsm).*"
"""A row of the user's table, or a command that `invocation` has already written for the caller."""
_COMMAND = r"(?<=: )(?<!in a shell: )fdsm (?P<command>(?:recommend )?[a-z]+) (?P<arguments>.*)"
_CALLS = {
    **dict.fromkeys(("tune", "sample"), "run.sample({})"),
    **{command: f"run.{command}({{}})" for command in ("evaluate", "backbone", "sweep", "check", "report")},
    **dict.fromkeys(("run", "ingest"), "fdsmlib.assess(edges, {})"),
    "recommend fit": "fdsmlib.recommend.fit(ratings, {})",
}
"""The Python for each command that a message may end with."""
_FLAG = rf"(?<![^\s(])(?P<flag>--[a-z-]+)(?![\w/-])(?: (?!--)(?P<word>{_QUOTED}|[^\s(]*[^\s(.,;:)]))?"
_PARTS = re.compile(f"{_VERBATIM}|{_COMMAND}|{_FLAG}|{_QUOTED}", re.MULTILINE)


@contextmanager
def in_python() -> Iterator[None]:
    """Rewrite the errors and the log of a call, unless a command or another public function made it."""
    if _caller.get() is not None:
        yield
        return
    token = _caller.set("python")
    try:
        yield
    except InputError as error:
        error.args = (as_keywords(str(error)),)
        raise
    finally:
        _caller.reset(token)


@contextmanager
def on_command_line() -> Iterator[None]:
    token = _caller.set("command line")
    try:
        yield
    finally:
        _caller.reset(token)


def announce(text: str, quiet: bool) -> None:
    """Log a line that the user should see. Python hides such notes by default, so there it is also printed.

    A program that has set a level for the library's logger, or has it show notes, gets only the log.
    """
    log.info(text)
    if _caller.get() == "python" and not (quiet or log.level or log.isEnabledFor(logging.INFO)):
        print(as_keywords(masked(text)), file=sys.stderr)


def as_keywords(text: str) -> str:
    """Replace each flag and its value by the keyword, and a command by the call. Quoted text stays.

    >>> as_keywords("--min-rating left no edges. Pass --layout matrix or --no-header.")
    "min_rating= left no edges. Pass layout='matrix' or header=False."
    >>> as_keywords("Pass --user-col 'paper' --fold-case.")
    "Pass user_col='paper', fold_case=True."
    >>> as_keywords("For more: fdsm sample films --samples 400")
    'For more: run.sample(samples=400)'
    """
    return _PARTS.sub(_keyword, text)


def _keyword(match: re.Match[str]) -> str:
    if match["command"]:
        return _call(match["command"], match["arguments"], match[0])
    if match["flag"] not in _keywords():
        return match[0]
    (name, switched, choices), word = _keywords()[match["flag"]], match["word"]
    if switched is not None and word not in ("must", "was"):
        value, rest = str(switched), word
    elif word is None or (re.fullmatch("[a-z][a-z'-]*", word) and word not in choices):
        value, rest = "", word
    elif re.fullmatch(rf"{_QUOTED}|-?[\d.]+(e-?\d+)?", word):
        value, rest = word, None
    else:
        value, rest = "..." if re.fullmatch("[A-Z,+]+", word) else repr(word), None
    if rest:
        return f"{name}={value} {rest}"
    return f"{name}={value}," if match.string.startswith(" --", match.end()) else f"{name}={value}"


def _call(command: str, arguments: str, whole: str) -> str:
    flags = re.sub(rf"^(?:{_QUOTED}|\S+) ?", "", arguments)
    form = _CALLS.get(command)
    if command == "score":
        # Only `assess` takes the options of scoring. It keeps the samples.
        form = "fdsmlib.assess(edges, out=run.path, overwrite=True, {})" if flags else _CALLS["sample"]
    if form is None or (flags and not flags.startswith("--")):
        return whole
    return form.format(as_keywords(flags)) if flags else f"{form.format('')} (in a shell: {whole})"


@cache
def _keywords() -> dict[str, tuple[str, bool | None, list[str]]]:
    """Return each flag's keyword, the value that it sets if it is a switch, and the words that it takes."""
    found: dict[str, tuple[str, bool | None, list[str]]] = {}
    options = [("spreadsheet_safe", SWITCH), ("config", CONFIG.kind)]
    for settings in {COMMANDS[keywords.command][0] for keywords in KEYWORD_SETS.values()}:
        options += [(name, option.kind) for name, option in options_of(settings).items()]
    for name, kind in options:
        if kind is SWITCH:
            found |= {flag(name): (name, True, []), flag(f"no_{name}"): (name, False, [])}
        else:
            found.setdefault(flag(name), (name, None, ["none"]))[2].extend(kind.placeholder.split("|"))
    return found


def _rewrite_record(record: logging.LogRecord) -> bool:
    if _caller.get() == "python":
        record.msg, record.args = as_keywords(record.getMessage()), ()
    return True


log.addFilter(_rewrite_record)
