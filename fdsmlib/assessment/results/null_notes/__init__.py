"""What a run says about how its null model was found, and how far to trust it.

A computed run and a sampled run say different things, in the terminal and in the report alike. Each kind has
its sentences in one class here, and `choice.null_notes` returns the one for a run.
"""
