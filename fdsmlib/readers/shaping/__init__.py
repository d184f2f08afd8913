"""Shape an opened table as the user's options say: filter its rows, join columns into keys, and split lists.

Each step wraps a `table.SourceTable` in another, so the rest of the reading does not know of it. The same
steps for Spark's executors are in `spark.shaping`, which uses the rules that are written here.
"""
