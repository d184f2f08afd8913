"""Judge whether a table was read as it was meant.

The columns are profiled once: `profile` does so for rows of edges, and `cells` for a matrix. Named checks
look at that profile and at the graph that came of it. `registry` lists those for rows of edges, and `matrix`
and `baskets` hold those for the other layouts.

Where a reading is surely wrong, a check puts it right or stops with the flag to use. Where it may be what the
user meant, the check keeps it and warns. A clean table passes all checks without a word.
"""
