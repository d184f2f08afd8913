"""Shape an opened table as the user's options say: filter its rows, join columns into keys, and split lists.

Each step wraps a `table.SourceTable` in another, so the rest of the reading does not know of it. Spark's
executors wrap each chunk of rows in the same way. `selection` then reads the rows that become edges.
"""
