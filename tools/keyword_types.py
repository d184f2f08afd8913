"""Write the TypedDicts from which mypy and editors know the options of the public functions."""

from fdsmlib.settings.keyword_sets import KEYWORD_SETS

_HEAD = '''"""The keyword arguments of the public functions. None always means that an option is not given.

``python -m tools.generate`` writes this file from the options' definitions. Do not edit it by hand.
"""
# fmt: off

from collections.abc import Iterable
from typing import Literal, TypedDict

from fdsmlib.type_aliases import Id, PathLike, Source, StoredRunLike
'''
_SHARED = ("master", "workers", "memory", "delta", "quiet", "config")
"""Every function takes these, so they are written once."""


def source() -> str:
    shared = KEYWORD_SETS["AssessOptions"].options()
    classes = [_class("_EngineOptions(TypedDict", {name: shared[name].kind.annotation for name in _SHARED})]
    for name, keywords in KEYWORD_SETS.items():
        options = keywords.options()
        types = {key: option.kind.annotation for key, option in options.items() if key not in _SHARED}
        classes.append(_class(f"{name}(_EngineOptions", types))
    return "\n\n".join([_HEAD, *classes])


def _class(opening: str, types: dict[str, str]) -> str:
    keys = "".join(f"    {key}: {annotation} | None\n" for key, annotation in types.items())
    return f"class {opening}, total=False):\n" + (keys or "    pass\n")
