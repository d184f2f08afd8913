"""Estimate the null distribution of each cell of ``null_stats``: by computing it, or from random graphs."""
