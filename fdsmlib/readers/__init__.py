"""Read edges, ratings, labels and ground truths from files, data frames and Python objects.

A source becomes a graph in five steps, which `inputs.bipartite.read_edges` calls in this order:

1. Open. `sources.opening.open_table` turns the source into a `table.SourceTable`, which has column names and
   fetches columns on demand. For a path, `sources` finds the files and unpacks them, and `formats.registry`
   recognises each by its content. CSV and similar text is parsed by `text`.
2. Find the edges. `columns.choosing` picks the columns of users, items and ratings. A matrix, baskets or
   adjacency lists are first rewritten by `layouts` as a table with one edge in each row. `shaping` applies
   the user's conditions, keys and separators, and `checks` judges whether the table is read as it was meant.
3. Select rows. `columns.selection` reads the ids as text, rejects or skips bad rows, and applies the minimum
   rating. When Spark reads the source, `spark` does steps 1 and 3 on the executors, and also steps 4 and 5
   for a graph that is too large for one process.
4. Number. `columns.ids.canonical` sorts the ids, so that the numbering does not depend on the order of the
   rows, the format or the engine.
5. Build. The numbered pairs become a `fdsmlib.graph.Graph`, and `summary.ReadSummary` says what was read.

One `table.Reading` goes along through all the steps. It holds the user's options, and collects notes on what
was assumed or skipped. The other modules of `inputs` read networks, ratings and so on from the same tables.

Each layer imports only the layers after it: inputs, spark, sources, formats, text, layouts, checks, shaping,
columns, summary, table, buffers. To add a file format, see `formats.registry`. The limits of size and
nesting are in `text.limits`.
"""

from fdsmlib.readers.inputs.bipartite import Edges, read_edges
from fdsmlib.readers.inputs.item_lists import read_item_list
from fdsmlib.readers.inputs.labels import describe_labels, read_labels
from fdsmlib.readers.inputs.strata import read_strata
from fdsmlib.readers.inputs.truth import Truth, read_truth_groups, read_truth_pairs
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.sources.recognising import is_spark_frame
from fdsmlib.readers.summary import ReadSummary

__all__ = [
    "Edges",
    "ReadOptions",
    "ReadSummary",
    "Truth",
    "describe_labels",
    "is_spark_frame",
    "read_edges",
    "read_item_list",
    "read_labels",
    "read_strata",
    "read_truth_groups",
    "read_truth_pairs",
]
