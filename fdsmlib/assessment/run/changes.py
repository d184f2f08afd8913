"""The former name of the module ``conflicts``."""

from fdsmlib.assessment.run.conflicts import no_statistics  # noqa: F401
