"""Choose ``--chains`` for a submitted job, so that each of its cores has a chain to run.

The choice becomes part of a new run's plan. A run that already has a plan keeps its chains, and so gives the
same numbers on however many cores it is submitted again.
"""

from __future__ import annotations

from collections.abc import Mapping

from fdsmlib.assessment.records.plan import USUAL_CHAINS
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.tuning.estimator_choice import asks_for_samples
from fdsmlib.settings import COMMAND_OPTIONS, Settings
from fdsmlib.store import catalog
from fdsmlib.store.place import is_url

_FEWEST_CHAINS, _MOST_CHAINS = 30, 200
_EDGES_PER_CHAIN = 500_000


def is_remote(name: str) -> bool:
    """Say whether a run's folder is one that this machine may not reach."""
    return name.startswith(catalog.PREFIX) or (is_url(name) and not name.startswith("file:"))


def is_open(
    command: str,
    arguments: Mapping[str, object],
    given: Mapping[str, object],
    settings: Settings,
    has_shape: bool,
) -> bool:
    """Say whether this job may make the plan of a sampled run, and its chains are not yet chosen."""
    if "chains" not in COMMAND_OPTIONS[command] or settings.chains or settings.is_computed:
        return False
    if command == "run" and "estimator" not in given and not asks_for_samples(given):
        # The flag itself would ask for samples.
        return False
    name = str(arguments.get("out") or arguments["folder"])
    if is_remote(name) and (has_shape or "out" in arguments):
        # If the folder holds a plan, the job leaves the flag aside.
        return True
    folder = RunFolder(name)
    record = folder.read_record() if folder.has_run() else None
    return not (record and record.stages.tune and record.plan and record.plan.draws_samples)


def worth_having(edges: int) -> int:
    """Return the most chains to ask cores for. Each pays for a burn-in, so a small graph gets no more."""
    return min(max(edges // (_EDGES_PER_CHAIN * USUAL_CHAINS), 1) * USUAL_CHAINS, _MOST_CHAINS)


def chain_flags(cores: int) -> list[str]:
    """Return the flags that give each of the cores a chain, or none if that would save little time."""
    return ["--chains", str(cores)] if cores >= _FEWEST_CHAINS else []
