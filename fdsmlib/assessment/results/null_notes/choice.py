"""Choose the notes that fit a run."""

from fdsmlib.assessment.results.null_notes.computed import ComputedNotes
from fdsmlib.assessment.results.null_notes.interface import NullNotes
from fdsmlib.assessment.results.null_notes.sampled import SampledNotes
from fdsmlib.assessment.run.stored_run import StoredRun


def null_notes(run: StoredRun) -> NullNotes:
    return SampledNotes(run) if run.plan.draws_samples else ComputedNotes(run)
