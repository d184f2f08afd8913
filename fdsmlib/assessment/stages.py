"""The stages of a run, in order: ingest, tune, sample, score, evaluate and backbone.

Each stage reads what the earlier ones stored, and does nothing if its own result is up to date. Get a
`Stages` from the module ``opening``.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.assessment import preflight
from fdsmlib.assessment.null import observed, precision, sampling
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.hypotheses.registry import NULLS
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.plan import make_plan
from fdsmlib.assessment.records.stages import (
    BackboneFound,
    Evaluated,
    NullFound,
    Scored,
    SignificanceTest,
    StageName,
    ThetaSearch,
    Tuned,
)
from fdsmlib.assessment.results import backbone, crowding, evaluation, pair_rows, scoring
from fdsmlib.assessment.results.correction import CORRECTIONS
from fdsmlib.assessment.results.ranking import Ranking
from fdsmlib.assessment.run import ingest, route, tidying
from fdsmlib.assessment.run.conflicts import (
    check_same_focus,
    check_same_plan,
    check_same_scores,
    gains_samples,
    no_statistics,
    plan_options,
)
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.writable_run import WritableRun
from fdsmlib.assessment.tuning import estimator_choice
from fdsmlib.assessment.tuning import steps as tuning
from fdsmlib.engines import Engine
from fdsmlib.engines.progress import progress
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.log import log
from fdsmlib.settings import Settings
from fdsmlib.store.table import StagedFile, Table

if TYPE_CHECKING:
    from fdsmlib.readers import Truth

_KEPT_WITH_THE_GRAPH: tuple[StageName, ...] = ("ingest", "truth", "focus", "sweep")
_RESULTS: tuple[StageName, ...] = ("score", "evaluate", "backbone", "report")
_OPTIONAL_THETA_SECONDS = 60


class Stages:
    """A locked run, with the settings and the engine of the command that works on it."""

    def __init__(
        self, run: WritableRun, settings: Settings, engine: Engine, given: Mapping[str, object]
    ) -> None:
        if "rank_by" not in given and not settings.overwrite:
            settings = replace(settings, rank_by=run.settings.rank_by)
        self.run, self.settings, self.engine = run, settings, engine
        self.given = given
        """The options that the user gave to this command."""
        self.budget = Budget.of(engine, settings.memory)
        self.new_input: ingest.Input | None = None
        self.new_truth: Truth | None = None
        self.scored_from = settings.min_cooc
        """The least co-occurrence of the pairs that are scored."""
        self.focus = run.stages.focus
        """The pairs that this command is to score and test."""
        self.former_test: SignificanceTest | None = None
        """If new units have made the stored backbone out of date, the options with which to make it again."""

    def all(self) -> None:
        """Tune, sample and score. If the run has a ground truth, also evaluate."""
        check_same_plan(self.run, self.settings)
        check_same_scores(self.run, self.settings)
        check_same_focus(self.run, self.focus, self.settings.overwrite)
        self.ingest()
        self.sample()
        self.score()
        self._evaluate_if_possible()

    def ingest(self) -> None:
        """Store the labels, the nouns and the truth that came with the options."""
        if self.new_input is not None:
            ingest.update_names(self.run, self.new_input)
        ingest.update_nouns(self.run, self.settings)
        if self.new_truth is not None:
            ingest.store_truth(self.run, self.new_truth)
        self.new_input = self.new_truth = None

    def choose_route(self) -> None:
        """Divide the graph if it is too large for one process, unless the settings ask for samples."""
        if not self.settings.draws_samples:
            route.divide_if_large(self.run, self.settings, self.budget)

    def whole_graph(self) -> Graph:
        """Return the graph for a sampler. One that cannot fit is refused before it is read."""
        preflight.check_whole(self.run.record.edges, self.settings, self.budget)
        self.run.divided = None
        return self.run.graph

    def tune(self) -> None:
        """Choose the steps. To compare, also run the θ search if it is cheap or its options are given."""
        run, settings, given = self.run, self.settings, self.given
        is_computed = settings.is_computed and not given.keys() & {"estimator", "null"}
        if is_computed or (gains_samples(run, settings) and not settings.overwrite):
            self.try_sampler()
        else:
            self._tune()
        force_theta = bool(given.keys() & {"theta", "theta_alpha"})
        found, asked = run.tuned, (settings.theta, settings.theta_alpha)
        was_searched = found.search is not None and (found.search.theta, found.search.alpha) == asked
        if found.method in ("unique", "none", "theta") or was_searched:
            return
        seconds = tuning.theta_seconds(run.graph, settings.sampler)
        if seconds > _OPTIONAL_THETA_SECONDS and not force_theta:
            log.info(
                f"The θ search would take about {seconds / 60:.0f} CPU minutes. To run it, add --theta m."
            )
            return
        search = tuning.search_theta(self.engine, run.graph, settings)
        if search is None:
            log.info(f"{tuning.NO_TWINS}, so only the pilot chains were measured.")
            return
        rows = [row for row in run.snapshot("tuning").read().to_pylist() if row["method"] != "theta"]
        run.begin("report")
        run.folder.write("tuning", tuning.tuning_table(rows + search.rows))
        result = ThetaSearch(*asked, search.gap, not search.warnings, search.notes)
        run.finish(replace(found, search=result))

    def try_sampler(self) -> None:
        """Measure the steps that a sampler would take in a computed run, which keeps its null and results."""
        run, settings = self.run, self.settings.sampling()
        options = plan_options(settings) | plan_options(settings.computing())
        if run.tuned.options == options:
            return
        graph = self.whole_graph()
        preflight.check_sampler(graph, settings, self.budget)
        with progress("Tuning", None, settings.quiet):
            found = tuning.choose_steps(self.engine, graph, settings)
        for line in found.warnings:
            log.warning(line)
        run.begin("report")
        run.folder.open_draft()
        run.folder.write("tuning", tuning.tuning_table(found.rows))
        run.record.plan = replace(run.plan, sampler=settings.sampler, burn_in=found.burn_in, gap=found.gap)
        run.finish(Tuned(found.method, found.notes, run.tuned.warnings, options))
        run.forget_model()

    def _tune(self, *later: str) -> None:
        """Make a plan unless the stored one fits the settings. Store the options of the ``later`` stages."""
        run, settings = self.run, self.settings
        if not check_same_plan(run, settings):
            # The results of a computed run stay, and lag behind its samples until they are renewed.
            keeps_results = "sample" in later and gains_samples(run, settings)
            if settings.is_computed:
                preflight.check_null(run.degrees, settings)
                found = estimator_choice.without_steps(run.degrees, settings)
            else:
                preflight.check_sampling(self.whole_graph(), settings, self.budget, run.folder.place)
                with progress("Tuning", None, settings.quiet):
                    found = tuning.choose_steps(self.engine, run.graph, settings)
            run.keep_only(*_KEPT_WITH_THE_GRAPH, *(_RESULTS if keeps_results else ()))
            run.folder.write("tuning", tuning.tuning_table(found.rows))
            run.record.plan = make_plan(run.degrees, settings, found.burn_in, found.gap)
            run.record.settings = run.record.settings.updated(
                plan_options(settings) | settings.of_stages(*later)
            )
            run.finish(Tuned(found.method, found.notes, found.warnings, plan_options(settings)))
        elif (remembered := run.record.settings.updated(settings.of_stages(*later))) != run.record.settings:
            run.folder.open_draft()
            run.record.settings = remembered
            run.save()

    def sample(self) -> None:
        """Count the observed graph into the table ``null_stats``, and compute or sample its null model."""
        run, settings = self.run, self.settings
        check_same_plan(run, settings)
        was_computed = gains_samples(run, settings)
        self.choose_route()
        self._tune("sample", "score")
        found = self._compute_null() if settings.is_computed else self._draw_samples(was_computed)
        if found:
            run.finish(found)
            if not settings.overwrite:
                # The first samples of a computed run are in a draft, which need not wait for later stages.
                run.folder.publish()

    def _compute_null(self) -> NullFound | None:
        """Return None if the run has its null model already."""
        run = self.run
        route.count_rows(run, self.budget, self.settings.quiet)
        if run.current(run.stages.sample):
            return None
        self._count_observed()
        error = NULLS[run.plan.null].judge(run.degrees).sum_error
        return NullFound(0, self.engine.name, None, None, error and round(error, 9), None, computed_share=1.0)

    def _draw_samples(self, was_computed: bool) -> NullFound | None:
        """Return None if the run has enough samples already."""
        run, settings, former = self.run, self.settings, self.run.stages.sample
        if sampling.has_enough(run.model, settings, run.current(former)):
            return None
        if not was_computed:
            estimator_choice.say_what_auto_saves(
                run.graph, run.plan, settings, run.samples(), self.engine.workers
            )
        self._count_observed()
        # A killed writer may have left the staged files of a whole wave.
        tidying.remove_expired(run.folder, ["null_stats"], run.folder.journal.read())
        finished = former.samples if former else None
        job = sampling.Sampling(run.folder, run.model, self.budget, run.counted, settings.quiet, finished)
        return job.finish(settings)

    def _count_observed(self) -> None:
        run = self.run
        run.check_writable("count")
        run.folder.publish_unless_resumable()
        if "count" not in run.stages:
            if not run.plan.draws_samples:
                precision.write_sums(run.folder, {0: np.empty(0, np.int64)})
            run.finish(observed.count_observed(run.folder, run.model, self.budget, self.settings.quiet))

    def sample_apart(self, model: NullModel, samples: int, quiet: bool) -> sampling.Sampling:
        """Draw samples for another plan in a scratch folder, which leaves the run as it is."""
        sampling.check_samples(model, samples)
        folder = RunFolder(str(self.run.folder.scratch / "samples"))
        folder.place.delete()
        counted = observed.count_observed(folder, model, self.budget, quiet)
        job = sampling.Sampling(folder, model, self.budget, counted, quiet)
        job.extend(samples)
        return job

    def score(self) -> None:
        """Write the table ``scores``."""
        self._renew_old_strata()
        run, settings = self.run, replace(self.settings, min_cooc=self.scored_from)
        stats, asked = run.null_stats(), settings.of_stages("score")
        self._store_focus()
        scored = run.current(run.stages.score)
        if scored and all(getattr(scored, name) == value for name, value in asked.items()):
            return
        run.check_writable("score")
        self._require_pairs(settings.min_cooc, f"--min-cooc {settings.min_cooc}")
        preflight.check_scoring(run.degrees, settings, self.budget, run.folder.place, self._most_cells())
        route.count_weights(run, settings, self.budget)
        ranking = Ranking(settings.rank_by, settings.top_k, settings.min_cooc, run.focus)
        with progress("Scoring", scoring.steps(run.model, ranking), settings.quiet):
            table = run.folder.table("scores")
            known = None if settings.overwrite else crowding.stored(run)
            files, best, crowded = scoring.write_scores(self.engine, run.model, stats, table, ranking, known)
        run.begin("score")
        run.folder.commit("scores", pair_rows.SCORES, files)
        run.folder.write("crowding", crowding.as_table(crowded))
        # If the stored --min-cooc belongs to the plan, then scoring must not change it.
        remembered = {name: asked[name] for name in asked if name != "min_cooc" or not settings.is_pairwise}
        run.record.settings = run.record.settings.updated(remembered)
        rows = sum(file.rows for file in files)
        run.finish(Scored(**asked, samples=stats.samples, rows=rows, strongest=best, has_affinity=True))

    def evaluate(self) -> None:
        """Rate the rankings against the ground truth, and write the table ``evaluation``."""
        run = self.run
        stats = run.null_stats()
        self._require_pairs(1, "PPV_k")
        self.ingest()
        if "truth" not in run.stages:
            raise InputError(
                "PPV_k needs a ground truth. Give --truth (pairs) or --truth-groups (item, group)."
            )
        self._renew_old_strata()
        former = run.current(run.stages.evaluate)
        if former and {row["ranking"] for row in former.rows} == set(evaluation.RANKINGS):
            return
        run.check_writable("evaluate")
        self.budget.fit_blocks(run.degrees, self._most_cells(), "Evaluating")
        model = self._affinity_model()
        with progress("Evaluating", len(model.spans), self.settings.quiet):
            table, curves = evaluation.evaluate(self.engine, model, stats, *ingest.stored_truth(run))
        run.begin("evaluate")
        run.folder.write("evaluation", table)
        run.finish(Evaluated(stats.samples, table.to_pylist(), curves))

    def backbone(self, test: SignificanceTest | None = None) -> None:
        """Write the table ``backbone``. Without a ``test``, the settings say how pairs are tested."""
        run = self.run
        if test and CORRECTIONS[test.correction].is_discrete and run.plan.draws_samples:
            log.warning("The run now has samples, so its backbone uses --correction bh instead of discrete.")
            test = replace(test, correction="bh")
        test = test or SignificanceTest(**self.settings.of_stages("backbone"))
        self._renew_old_strata()
        if self.focus != run.stages.focus:
            self._check_test(test)
            was_scored = "score" in run.stages
            self._store_focus()
            if was_scored:
                self.score()
        if (former := run.current(run.stages.backbone)) and former.test == test:
            return
        run.check_writable("backbone")
        files, found = self.stage_backbone(test, run.folder.table("backbone"))
        run.begin("backbone")
        run.folder.commit("backbone", backbone.SCHEMA, files)
        if run.plan.draws_samples and not (test.confirm and run.record.input.units):
            found = replace(found, uncounted=backbone.count_uncounted(self.engine, run, found))
        run.finish(found)

    def stage_backbone(self, test: SignificanceTest, table: Table) -> tuple[list[StagedFile], BackboneFound]:
        """Write a backbone to staged files of ``table``, and commit nothing."""
        run = self.run
        self._check_test(test)
        self.budget.fit_blocks(run.degrees, self._most_cells(), "The backbone")
        # The backbone of a run whose scores have no affinity has none either.
        model = self._affinity_model() if run.stages.score is None or run.scored.has_affinity else run.model
        with progress("Backbone", run.model.plan.n_blocks + len(run.model.spans), self.settings.quiet):
            focus = Focus.of(run.degrees, self.focus) if self.focus else None
            return backbone.write_backbone(self.engine, run, model, test, focus, table)

    def _affinity_model(self) -> NullModel:
        route.count_weights(self.run, self.settings, self.budget)
        with progress("", None, quiet=True):
            return crowding.affinity_model(self.run, True, self.engine)

    def _check_test(self, test: SignificanceTest) -> None:
        self.run.null_stats()
        if test.counted_only and not self.run.plan.draws_samples:
            raise InputError(
                "--counted-only needs samples, and the null model of this run was computed. To draw them: "
                f"{self.run.command('sample')} --samples auto"
            )
        if CORRECTIONS[test.correction].is_discrete and self.run.plan.draws_samples:
            raise InputError(
                "--correction discrete needs every p-value that a pair could have, and the samples of this "
                "run do not give those. Use --correction bh"
                + ("." if self.run.record.input.products else ", or make the run with --estimator analytic.")
            )
        if test.signed and test.avoid:
            raise InputError(
                "--signed tests both sides, and --avoid only the lower one. Give one of the two."
            )
        if test.tests_below:
            self._require_pairs(0, "A signed backbone" if test.signed else "--avoid")

    def renew(self) -> None:
        """Bring the scores, the evaluation and the backbone up to date with the samples."""
        self.score()
        self._evaluate_if_possible()
        self.backbone(self.run.stages.backbone.test if self.run.stages.backbone else self.former_test)

    def _renew_old_strata(self) -> None:
        """Compute again, in one draft, every result that used an inaccurate null for small strata."""
        run, former = self.run, self.run.stages
        if not run.has_old_strata:
            return
        run.check_writable("score")
        run.folder.open_draft()
        run.record.plan = replace(run.plan, small_strata=True)
        run.save()
        run.begin(*_RESULTS)
        run.forget_model()
        if former.score:
            self.score()
        if former.evaluate:
            self.evaluate()
        if former.backbone:
            self.backbone(former.backbone.test)

    def _store_focus(self) -> None:
        """Store the focus. If it has changed, the results for other pairs are dropped."""
        run = self.run
        if self.focus == run.stages.focus:
            return
        run.begin("focus", "score", "backbone", "report")
        if self.focus:
            run.finish(self.focus)

    def _evaluate_if_possible(self) -> None:
        run = self.run
        if "truth" in run.stages and run.plan.min_cooc <= 1 and not run.current(run.stages.evaluate):
            self.evaluate()

    def _most_cells(self) -> int:
        return max(self.run.counted.cells)

    def _require_pairs(self, min_cooc: int, purpose: str) -> None:
        if min_cooc < self.run.model.plan.min_cooc:
            raise no_statistics(purpose, self.run.model.plan.min_cooc, self.run.degrees)
