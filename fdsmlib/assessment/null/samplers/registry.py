"""The samplers by name. The option ``sampler`` in ``settings/assessment.py`` must offer the same names."""

from fdsmlib.assessment.null.samplers.curveball import CurveballSampler
from fdsmlib.assessment.null.samplers.interface import Sampler
from fdsmlib.assessment.null.samplers.swap import SwapSampler
from fdsmlib.wording import counted

SAMPLERS: dict[str, Sampler] = {sampler.name: sampler for sampler in (CurveballSampler(), SwapSampler())}


def step_name(sampler: str) -> str:
    """Return what the steps of the sampler with this name are called, such as "rounds"."""
    return f"{_step_noun(sampler)}s"


def steps_text(steps: int, sampler: str) -> str:
    """Return a number of steps with its unit, such as "1 round" or "2,000 swaps"."""
    return counted(steps, _step_noun(sampler))


def _step_noun(sampler: str) -> str:
    # A later release may have made the run with a sampler that this one lacks.
    return SAMPLERS[sampler].step_noun if sampler in SAMPLERS else "step"
