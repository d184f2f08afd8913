"""Read ``--min-degree``, ``--items`` and ``--against``, which choose the pairs that are scored and tested."""

from dataclasses import replace

import pyarrow as pa

from fdsmlib import readers
from fdsmlib.assessment.null.focus import Focus, packed
from fdsmlib.assessment.records.stages import Focused
from fdsmlib.errors import InputError
from fdsmlib.graph import Degrees
from fdsmlib.settings import Settings, flag


def read_focus(
    settings: Settings, graph: Degrees, item_ids: pa.Array, former: Focused | None
) -> Focused | None:
    """Return the focus of the settings, or None for all pairs. What they omit stays as in ``former``."""
    found = former or Focused(1, "", "", 0)
    lists = {}
    for name in ("items", "against"):
        if (source := getattr(settings, name)) is not None:
            lists[name] = packed(readers.read_item_list(source, item_ids, flag(name), settings.encoding))
    least = found.min_degree if settings.min_degree is None else max(settings.min_degree, 1)
    found = Focused(least, lists.get("items", found.items), lists.get("against", found.against), 0)
    if not found.flags():
        return None
    if not (pairs := Focus.of(graph, found).n_pairs):
        raise InputError(
            f"No pair of items is left by {' and '.join(found.flags())}. The second most popular item has "
            f"the degree {graph.item_degrees[1]:,}."
        )
    return replace(found, pairs=pairs)
