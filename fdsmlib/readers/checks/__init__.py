"""Decide how to read a table that has one link in each row, or stop if that is not sure.

The decisions rest on the column names and on a `profile` of some rows, and are made before the table is read:
`ends` finds the columns of the two ends, and `values` finds the lists, and the rows that are no links. Where
they are not sure, `suggesting` works out the likely readings for the message.

`heavy_users` and `spellings` look at the finished graph, and only warn.
"""
