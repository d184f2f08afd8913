"""The report's checks of the samples or of the computed null, and the verdict that sums them up."""

from __future__ import annotations

from dataclasses import dataclass

from fdsmlib.assessment.records.stages import Sampled, ThetaSearch
from fdsmlib.assessment.results import summary
from fdsmlib.assessment.run.stored_run import StoredRun

GOOD, DOUBT, UNKNOWN = "good", "doubt", "unknown"


@dataclass(frozen=True)
class Check:
    name: str
    state: str
    """GOOD, DOUBT or UNKNOWN. The page also uses it as a CSS class."""
    text: str


def theta_search(run: StoredRun) -> ThetaSearch | None:
    """Return the θ search that chose the steps or was run for comparison, if there was one."""
    tuned = run.tuned
    if tuned.method == "theta":
        return ThetaSearch(
            run.settings.theta, run.settings.theta_alpha, run.plan.gap, not tuned.warnings, tuned.notes
        )
    return tuned.search


def checks(run: StoredRun) -> list[Check]:
    """Check the samples or the computed null. A graph with nothing to test needs no check."""
    if summary.why_untestable(run):
        return []
    sampled = run.current(run.stages.sample)
    sums = [_sum(sampled)] if sampled and sampled.sum_error is not None else []
    if not run.plan.draws_samples:
        return [_range(run), *sums]
    agree, precision = (sampled.chains_agree, sampled.precision) if sampled else (None, None)
    return [_mixing(run), _agreement(agree), _precision(run, precision), *sums]


def verdict(run: StoredRun, made: list[Check]) -> Check:
    """Sum up the checks for the top of the report. One doubt is enough for a warning."""
    states = {check.name: check.state for check in made}
    if text := summary.why_untestable(run):
        return Check("There is nothing to test.", UNKNOWN, text)
    if DOUBT in states.values():
        text = " ".join(check.text for check in made if check.state == DOUBT)
        return Check("Treat these scores with care.", DOUBT, text)
    if "Range" in states:
        text = (
            "It is an approximation, and this graph lies in the range where it was measured to be accurate."
        )
        how = f", {summary.STRATA_SAMPLES}" if run.record.input.strata > 1 else " without sampling"
        return Check(f"The null model was computed{how}.", GOOD, text)
    if states["Agreement"] == states["Precision"] == GOOD:
        text = "Independent chains of random graphs agree, and the scores have the precision asked for."
        return Check("The sampling has converged.", GOOD, text)
    return Check(
        "Convergence could not be checked.", UNKNOWN, "The run has too few samples or pairs to tell."
    )


def _range(run: StoredRun) -> Check:
    if run.tuned.warnings:
        return Check("Range", DOUBT, "This graph lies outside the range where the computed null is accurate.")
    if run.record.input.strata > 1:
        return Check("Range", GOOD, "The null of each stratum is exact, sampled, or accurately computed.")
    return Check("Range", GOOD, "The graph has enough users, and its degrees leave its edges enough freedom.")


def _sum(sampled: Sampled) -> Check:
    return Check("Sum", DOUBT if summary.sum_is_off(sampled) else GOOD, summary.sum_lines(sampled)[0])


def _mixing(run: StoredRun) -> Check:
    tuned = run.tuned
    if tuned.warnings:
        return Check("Mixing", DOUBT, "The random graphs may still resemble the observed one.")
    if tuned.method == "auto":
        return Check(
            "Mixing", GOOD, "Pilot chains had lost the trace of the observed graph within the burn-in."
        )
    if tuned.method == "theta":
        return Check("Mixing", GOOD, "θ met its threshold at the number of steps taken.")
    return Check("Mixing", UNKNOWN, "The number of steps was set, not measured; --steps auto measures it.")


def _agreement(agree: bool | None) -> Check:
    if agree is None:
        return Check("Agreement", UNKNOWN, "There are too few chains or pairs to compare.")
    if agree:
        return Check(
            "Agreement", GOOD, "Independent chains, and the two halves of each, give the same means."
        )
    return Check("Agreement", DOUBT, "Independent chains give different means.")


def _precision(run: StoredRun, reached: float | None) -> Check:
    asked = run.settings.precision
    if reached is None:
        return Check("Precision", DOUBT, "There are too few samples to tell how exact the z-scores are.")
    if not run.counted.cooccurring_pairs:
        return Check("Precision", UNKNOWN, "No scored pair co-occurs, so there is no z to measure it by.")
    text = (
        f"For 95% of the pairs, the standard error of z is at most {reached:.2g} times max(1, |z|); "
        f"the aim is {asked:g}."
    )
    return Check("Precision", GOOD if reached < asked else DOUBT, text)
