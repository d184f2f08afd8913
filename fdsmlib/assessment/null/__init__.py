"""The null model: what co-occurrences look like by chance.

Three things are kept apart:

- A *hypothesis* says what chance is. It gives the distribution of a pair's overlap (see ``hypotheses``).
- A *grouping* says which pairs share a distribution, and how they are counted and stored in the table
  ``null_stats`` (see ``groupings``).
- The *estimates* give the mean, the spread and the tails for each row of that table (see ``estimators``).
  They are computed from the hypothesis, or counted in random graphs, which a *sampler* draws.

`model.NullModel` puts the three together for one run.
"""
