"""What a run says about how its null model was found, and how far to trust it.

A computed run and a sampled run say different things, in the terminal and in the report alike. Each kind has
its sentences in one class here, and `null_notes` returns the one for a run.
"""

from fdsmlib.assessment.results.null_notes.computed import ComputedNotes
from fdsmlib.assessment.results.null_notes.interface import NullNotes
from fdsmlib.assessment.results.null_notes.sampled import SampledNotes
from fdsmlib.assessment.run.stored_run import StoredRun


def null_notes(run: StoredRun) -> NullNotes:
    return SampledNotes(run) if run.plan.draws_samples else ComputedNotes(run)
