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


def advice(message):
    """Return the options of each command that a stop prints, or of each piece of advice in a warning."""
    commands = re.findall(r"(?m)run:\n  (.*)$", message) or re.findall(r"pass (--.*?)\.(?: If |$)", message)
    return [_options(shlex.split(command)) for command in commands]


def _options(words):
    given = {}
    while words:
        name = words.pop(0)[2:].replace("-", "_")
        if name.removeprefix("no_") in ("header", "fold_case"):
            given[name.removeprefix("no_")] = not name.startswith("no_")
        else:
            given[name] = [*given.get(name, []), words.pop(0)] if name in _LISTS else words.pop(0)
    return command_options("ingest", given)


def advised(message):
    return advice(message)[0]
