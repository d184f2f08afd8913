"""Rewrite a message for Python, so that it says ``min_rating=`` where the command line says ``--min-rating``.

Messages are written once, with flags. Some are stored with a run or raised on an executor, where nobody knows
how the user will see them, so they are rewritten only as they leave a public function.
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
from fdsmlib.settings.kinds import CONFIG, SWITCH, Kind
from fdsmlib.settings.shared import options_of

_caller: ContextVar[Literal["python", "command line"] | None] = ContextVar("caller", default=None)
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)"""
_VALUE = rf"{_QUOTED}|[\w-]+(?:[+,:]\w+)*(?:\.\d+[a-zA-Z]*)?"
_FLAG = rf"(?<![^\s(])(?P<flag>--[a-z][a-z-]*[a-z]|--k)(?![\w/-])(?: (?P<value>(?!--)(?:{_VALUE})))?"
_WORD = rf"(?:{_QUOTED}|\S*[^\s.,;])"
_COMMAND = (
    r"(?<!in a shell: )\bfdsm (?P<command>sample|tune|score|evaluate|backbone|sweep|check|report|ingest|run|"
    rf"recommend fit) {_WORD}(?P<flags>(?: --[a-z-]+(?: (?!--){_WORD})?)*)"
)
_PARTS = re.compile(f"{_COMMAND}|{_FLAG}|{_QUOTED}")
_CALLS = {
    "tune": "run.sample({})",
    "score": "run.sample({})",
    "ingest": "fdsmlib.assess(edges, {})",
    "run": "fdsmlib.assess(edges, {})",
    "recommend fit": "fdsmlib.recommend.fit(ratings, {})",
}
"""The Python for each command that has no method of its own name."""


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
    """Rewrite flags as keywords, and suggested commands as calls. Quoted text is the user's, and stays.

    >>> as_keywords("--min-rating left no edges. Pass --layout matrix or --no-header.")
    "min_rating= left no edges. Pass layout='matrix' or header=False."
    >>> as_keywords("Pass --user-col 'paper' --fold-case.")
    "Pass user_col='paper', fold_case=True."
    >>> as_keywords("For more: fdsm sample films --samples 400")
    'For more: run.sample(samples=400)'
    """
    return _PARTS.sub(_rewritten, text)


def _rewritten(match: re.Match[str]) -> str:
    if match["command"]:
        return _call(match["command"], match["flags"], match[0])
    if match["flag"]:
        keyword = _keyword(match["flag"], match["value"])
        is_followed = match.string.startswith(" --", match.end())
        if keyword and is_followed and re.fullmatch(rf"\w+=(?:{_QUOTED}|\S+)", keyword):
            return f"{keyword},"
        return keyword or match[0]
    return match[0]


def _call(command: str, flags: str, whole: str) -> str:
    arguments = []
    for name, value in re.findall(rf"--([a-z-]+)(?: (?!--)({_QUOTED}|\S+))?", flags):
        arguments.append(f"{name.replace('-', '_')}={_literal(value) if value else True}")
    form = _CALLS.get(command, f"run.{command}({{}})")
    if command == "score" and arguments:
        # Only `assess` takes the options of scoring. It keeps the samples.
        form = "fdsmlib.assess(edges, out=run.path, overwrite=True, {})"
    call = form.format(", ".join(arguments))
    return call if arguments else f"{call} (in a shell: {whole})"


def _keyword(given: str, following: str | None) -> str | None:
    """Return the keyword with its value, or with the word that merely follows it. None if it is no option."""
    kinds = _kinds()
    rest = "" if following is None else f" {following}"
    negated = "--" + given.removeprefix("--no-")
    if given not in kinds:
        return f"{_name(negated)}=False{rest}" if SWITCH in kinds.get(negated, ()) else None
    if SWITCH in kinds[given]:
        is_subject = following in ("must", "was")
        return f"{_name(given)}={'' if is_subject else True}{rest}"
    if following is not None and _is_value(following, kinds[given]):
        return f"{_name(given)}={_literal(following)}"
    return f"{_name(given)}={rest}"


def _is_value(word: str, kinds: list[Kind]) -> bool:
    is_listed = word == "none" or any(word in kind.placeholder.split("|") for kind in kinds)
    # A column's name is quoted in a message unless it cannot be a word of the sentence.
    is_name = not (word.islower() and word.replace("-", "").isalpha())
    return is_listed or is_name


def _literal(word: str) -> str:
    if word[0] in "'\"" or re.fullmatch(r"-?\d+(\.\d+)?(e-?\d+)?", word):
        return word
    return "..." if re.fullmatch("[A-Z]+(,[A-Z])?", word) else repr(word)


def _name(given: str) -> str:
    return given.removeprefix("--").replace("-", "_")


@cache
def _kinds() -> dict[str, list[Kind]]:
    """Return the kinds of each flag. A few flags mean different things to different commands."""
    kinds = {"--config": [CONFIG.kind], "--spreadsheet-safe": [SWITCH]}
    for settings in {settings for settings, _ in COMMANDS.values()}:
        for name, option in options_of(settings).items():
            kinds.setdefault(flag(name), []).append(option.kind)
    return kinds


def _rewrite_record(record: logging.LogRecord) -> bool:
    if _caller.get() == "python":
        record.msg, record.args = as_keywords(record.getMessage()), ()
    return True


log.addFilter(_rewrite_record)
