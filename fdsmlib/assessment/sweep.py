"""Measure PPV_k, θ_m and θ_s for several numbers of steps.

This shows the phase transition of John 2015, figures 7 to 9. Each number of steps gets a small run of its
own, in which every sample starts from the observed graph.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null import sampling
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.observed import count_observed
from fdsmlib.assessment.null.plan import make_plan
from fdsmlib.assessment.null.statistics import Statistics
from fdsmlib.assessment.records.stages import Swept
from fdsmlib.assessment.results import evaluation
from fdsmlib.assessment.run import ingest
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.stages import Stages
from fdsmlib.assessment.tuning import steps as tuning
from fdsmlib.assessment.tuning import theta
from fdsmlib.engines.progress import progress
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.store.columns import to_table

_SAMPLES = 200
_PPV_COLUMNS = {"fdsm": "ppv", "z_score": "ppv_z_score", "strength": "ppv_strength"}
_SCHEMA = pa.schema(
    [("steps", pa.int64()), ("samples", pa.int64())]
    + [(name, pa.float64()) for name in ("theta_m", "theta_s", *_PPV_COLUMNS.values())]
)


def sweep(stages: Stages, estimator: str, asked_samples: int | str) -> None:
    """Measure at the numbers of steps that the settings ask for, and store the table ``sweep``.

    ``estimator`` and ``asked_samples`` apply to the sweep alone, whatever the stored run uses.
    """
    samples = asked_samples if isinstance(asked_samples, int) else _SAMPLES
    run, settings = stages.run, replace(stages.settings, estimator=estimator, min_cooc=1)
    stages.ingest()
    groups = theta.choose_groups(stages.whole_graph(), settings.seed)
    has_truth = "truth" in run.stages
    if groups is None and not has_truth:
        raise InputError(
            f"There is nothing to sweep. {tuning.NO_TWINS}; PPV_k needs --truth or --truth-groups."
        )
    if not has_truth:
        log.info("Without --truth or --truth-groups the sweep has no PPV_k.")
    if note := groups.note if groups else f"{tuning.NO_TWINS}.":
        log.info(note)
    spaced = np.geomspace(*theta.step_range(run.graph, settings.sampler), settings.points).round()
    grid = np.unique(settings.at or spaced).astype(np.int64).tolist()
    rows: list[dict[str, float]] = []
    with progress("Sweeping", len(grid), settings.quiet) as meter:
        for steps in grid:
            row: dict[str, float] = {"steps": steps, "samples": samples}
            if groups:
                prober = theta.Prober(stages.engine, run.graph, groups, settings.sampler, settings.seed)
                row |= prober.thetas(steps, samples)
            if has_truth:
                plan = replace(make_plan(run.graph, settings, steps, steps), chain_length=1)
                row |= _ppv(stages, NullModel.of(run.graph, plan, run.items), samples)
            rows.append(row)
            meter.set(len(rows))
    run.begin("sweep")
    columns = {name: [row.get(name) for row in rows] for name in _SCHEMA.names}
    run.folder.write("sweep", to_table(columns, _SCHEMA))
    run.finish(Swept(settings.sampler, estimator, settings.seed))


def _ppv(stages: Stages, model: NullModel, samples: int) -> dict[str, float]:
    """Sample and evaluate in a scratch folder, and return the PPV_k columns of one row."""
    scratch = RunFolder(str(stages.run.folder.scratch / "sweep"))
    scratch.place.delete()
    counted = count_observed(scratch, model, stages.budget, quiet=True)
    sampling.Sampling(scratch, model, stages.budget, counted, quiet=True).extend(samples)
    with progress("", None, quiet=True):
        stats = Statistics(scratch.table("null_stats").snapshot(), counted.cells)
        table, _ = evaluation.evaluate(stages.engine, model, stats, *ingest.stored_truth(stages.run))
    return {
        _PPV_COLUMNS[row["ranking"]]: row["ppv"]
        for row in table.to_pylist()
        if row["ranking"] in _PPV_COLUMNS
    }
