"""Write the TypedDicts from which mypy and editors know the options of the public functions.

Keywords that several functions take go into base classes. The bases are found from the options, so that
nobody has to keep a list of them.
"""

from collections import defaultdict

from fdsmlib.settings.keyword_sets import KEYWORD_SETS

_HEAD = '''"""The keyword arguments of the public functions. None always means that an option is not given.

``python -m tools.generate`` writes this file from the options' definitions. Do not edit it by hand.
"""
# fmt: off
# ruff: noqa: E501

from collections.abc import Iterable
from typing import Literal, TypedDict

from fdsmlib.type_aliases import Id, PathLike, Source, StoredRunLike
'''
_LINES_OF_A_CLASS = 3
"""A base class is only made if it saves more lines than it takes."""
_Keywords = dict[str, None]
"""An ordered set of lines such as ``seed: int | None``."""


def source() -> str:
    public = {
        name: dict.fromkeys(
            f"{key}: {option.kind.annotation} | None" for key, option in own.options().items()
        )
        for name, own in KEYWORD_SETS.items()
    }
    written: dict[str, _Keywords] = {}
    classes = []
    for name, keywords in sorted((_shared(public) | public).items(), key=lambda entry: len(entry[1])):
        classes.append(_class(name, keywords, written))
        written[name] = keywords
    return "\n\n".join([_HEAD, *classes])


def _shared(public: dict[str, _Keywords]) -> dict[str, _Keywords]:
    """Return a base class for each group of keywords that the same functions take."""
    groups = defaultdict(list)
    for line in dict.fromkeys(line for keywords in public.values() for line in keywords):
        groups[tuple(name for name, keywords in public.items() if line in keywords)].append(line)
    bases: dict[str, _Keywords] = {}
    for takers, lines in groups.items():
        common = {line: None for line in public[takers[0]] if all(line in public[name] for name in takers)}
        if len(lines) * (len(takers) - 1) > _LINES_OF_A_CLASS and common not in public.values():
            first = lines[0].partition(":")[0]
            bases.setdefault(f"_With{first.title().replace('_', '')}", common)
    return bases


def _class(name: str, keywords: _Keywords, written: dict[str, _Keywords]) -> str:
    """Write a class that inherits as many of its keywords as it can from the classes ``written`` so far."""
    fitting = [base for base, own in written.items() if own.keys() <= keywords.keys()]
    bases, left = [], set(keywords)
    while useful := [base for base in fitting if left.intersection(written[base])]:
        bases.append(max(useful, key=lambda base: len(left.intersection(written[base]))))
        left.difference_update(written[bases[-1]])
    opening = f"class {name}({', '.join(bases) or 'TypedDict'}, total=False):"
    lines = "".join(f"    {line}\n" for line in keywords if line in left)
    return f"{opening}\n{lines}" if lines else f"{opening} ...\n"
