"""The second test of a significant pair, and the allowance for users who are not independent.

The sum of all co-occurrences is fixed. So one true cluster makes unrelated items seem to avoid each other,
and answers that exclude each other make unrelated items seem to go together. The second test does not
depend on the other items in that way. ``above`` has it for pairs above chance, and ``below`` for pairs below
chance. ``units`` has the design effects. The last two need to know who a pair's users are, which ``counting``
finds out in the parts of the graph that ``user_parts`` gives it. ``pairs`` puts these steps together for the
backbone.
"""
