"""Compare graphs as sets of (user id, item id), which tests can write down without the library."""

import io
import re
import shlex

import pytest

from fdsmlib.errors import InputError
from fdsmlib.readers import ReadOptions, read_edges
from fdsmlib.settings import command_options

_LISTS = {"where", "columns", "drop_columns", "present"}


def pairs_of(edges):
    users, items = edges.user_ids.to_pylist(), edges.item_ids.to_pylist()
    starts, numbers = edges.graph.starts.tolist(), edges.graph.items.tolist()
    pairs = [
        (user, items[number])
        for at, user in enumerate(users)
        for number in numbers[starts[at] : starts[at + 1]]
    ]
    assert len(pairs) == len(set(pairs))
    return set(pairs)


def written(text):
    """Return the pairs of a text such as ``"ann:Heat bo:Up"``."""
    return {tuple(pair.split(":")) for pair in text.split()}


def read(source, **options):
    options |= command_options("ingest", {name: options[name] for name in _LISTS & options.keys()})
    return read_edges(source, ReadOptions(**{"skip_bad_rows": False, **options}))


def read_pairs(source, **options):
    return pairs_of(read(source, **options))


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return str(caught.value)


def text(rows):
    """Return an open file whose lines are the rows, which are separated by " / "."""
    return io.StringIO(rows.replace(" / ", "\n") + "\n")


def advised(message):
    """Return the options of the first advice in a message, as a user would copy them into a shell."""
    value = r"""'[^']*'|(?!--)[^\s,.]+(?:[,.][^\s,.]+)*"""
    command = re.search(rf"(?:[Pp]ass|as in|such as|with) ((?:--[a-z-]+ (?:{value}) ?)+)", message)[1]
    words = shlex.split(command)
    given = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        given[name] = [*given.get(name, []), value] if name in _LISTS else value
    return command_options("ingest", given)
