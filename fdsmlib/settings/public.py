"""The decorator of every public function, class and method.

It spells out ``**options`` in the signature and the docstring, from the options' definitions. It also makes
the messages of a call name keywords instead of command-line flags, and refuses a call that could hang
in a forked process.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from fdsmlib.concurrency import public_call
from fdsmlib.redaction import masking_errors
from fdsmlib.settings.invocation import python_call, running
from fdsmlib.settings.keyword_messages import as_keywords, in_python
from fdsmlib.settings.keyword_sets import KEYWORD_SETS, KeywordSet
from fdsmlib.settings.kinds import Option

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Class = TypeVar("Class", bound=type)
_PLACEHOLDER = re.compile(r"^\*\*options$", re.MULTILINE)
_WIDTH = 100


def public(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Publish a function or a method.

    If it takes ``**options: Unpack[SomeOptions]``, the line ``**options`` in its docstring is replaced by an
    entry for each of those options.
    """

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        spelled = partial(python_call, function, arguments, keywords)
        with masking_errors(), public_call(), in_python(), running(spelled):
            return function(*arguments, **keywords)

    if keywords := _keyword_set(function):
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        spelled_out = [_parameter(name, option, keywords) for name, option in keywords.options().items()]
        vars(call)["__signature__"] = signature.replace(parameters=[*named, *spelled_out])
        call.__doc__ = _with_options(function.__doc__, keywords)
    return call


def public_class(kind: Class) -> Class:
    """List the options of a public constructor in the docstring of its class."""
    if keywords := _keyword_set(inspect.unwrap(vars(kind)["__init__"])):
        kind.__doc__ = _with_options(kind.__doc__, keywords)
    return kind


def _keyword_set(function: Callable[Parameters, Result]) -> KeywordSet | None:
    named = re.fullmatch(r"Unpack\[(\w+)\]", str(function.__annotations__.get("options")))
    return KEYWORD_SETS[named[1]] if named else None


def _default(option: Option, keywords: KeywordSet) -> object:
    return None if keywords.inherits else option.default


def _parameter(name: str, option: Option, keywords: KeywordSet) -> inspect.Parameter:
    default = _default(option, keywords)
    annotation = option.kind.annotation if default is not None else f"{option.kind.annotation} | None"
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _with_options(docstring: str | None, keywords: KeywordSet) -> str | None:
    if docstring is None:
        return None
    lines = []
    for name, option in keywords.options().items():
        default = _default(option, keywords)
        lines.append(
            f"{name} : {option.kind.annotation}, {'optional' if default is None else f'default {default!r}'}"
        )
        lines += textwrap.wrap(
            as_keywords(option.help), _WIDTH, initial_indent="    ", subsequent_indent="    "
        )
    return _PLACEHOLDER.sub(lambda _: "\n".join(lines), inspect.cleandoc(docstring))
