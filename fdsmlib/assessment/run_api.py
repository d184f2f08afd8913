"""The class ``Run``, through which Python users read and extend a stored run."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, Unpack, cast

import pyarrow as pa

from fdsmlib import exports
from fdsmlib.assessment import questions, report
from fdsmlib.assessment.check import Checked, check
from fdsmlib.assessment.jobs import run_backbone, run_groups, run_publish, run_report
from fdsmlib.assessment.opening import from_stored
from fdsmlib.assessment.results import frames, summary
from fdsmlib.assessment.results.explanation import Explanation, explain
from fdsmlib.assessment.results.held_lists import HeldLists
from fdsmlib.assessment.results.merits import merits
from fdsmlib.assessment.results.summary import RunStatus
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.locked_folder import vacuum_run
from fdsmlib.assessment.run.stored_run import Answer, StoredRun, read_consistently
from fdsmlib.assessment.stages import Stages
from fdsmlib.assessment.sweep import run_sweep
from fdsmlib.concurrency import check_spark
from fdsmlib.delivery import as_frame, deliver
from fdsmlib.errors import InputError
from fdsmlib.readers import is_spark_frame
from fdsmlib.redaction import masked
from fdsmlib.settings import command_options
from fdsmlib.settings.keyword_messages import as_keywords
from fdsmlib.settings.keyword_types import (
    BackboneOptions,
    BundleOptions,
    ChangeOptions,
    CheckOptions,
    EvaluateOptions,
    GroupsOptions,
    PartnerFilterOptions,
    PartnerOptions,
    PublishOptions,
    ReportOptions,
    SampleOptions,
    SetOptions,
    StructureOptions,
    SweepOptions,
)
from fdsmlib.settings.public import public
from fdsmlib.settings.questions import (
    BundleSettings,
    ChangeSettings,
    PartnerFilters,
    PartnerSettings,
    SetSettings,
    StructureSettings,
)
from fdsmlib.store import catalog, lock
from fdsmlib.store.place import Place
from fdsmlib.store.spark_frames import small_spark_frame
from fdsmlib.type_aliases import Frame, FrameT, Id, PathLike, Source

if TYPE_CHECKING:
    import networkx
    import pandas
    import plotly.graph_objects
    import scipy.sparse
    from pyspark.sql import SparkSession


class Run(Generic[FrameT]):
    """A stored run. Get one from ``assess`` or ``open_run``.

    Its methods return pandas DataFrames. They return Spark DataFrames instead if the input was one, or if
    ``open_run`` was given a Spark session. ``scores`` explains the columns of every table of pairs. In a
    notebook, a run displays a summary of itself.

    Examples
    --------
    >>> import fdsmlib
    >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
    >>> run.similar("a")["item_b"].tolist()
    ['b']
    """

    def __init__(
        self, folder: RunFolder, session: SparkSession | None, kept_options: Mapping[str, object]
    ) -> None:
        self._folder, self._spark, self._engine_options = folder, session, kept_options
        self._last: StoredRun | None = None
        self._lists: HeldLists | None = None

    @property
    def path(self) -> Path | str:
        """The run's folder: a Path if it is local, and otherwise its URL as text."""
        return _path_or_url(self._folder.place)

    @public
    def status(self) -> RunStatus:
        """Say what the run holds and how far it has come, as ``fdsm status --json`` does.

        Returns
        -------
        dict
            ``users``, ``items``, ``edges``: the size of the graph.
            ``samples``: the number of random graphs drawn so far.
            ``burn_in``, ``steps``: the sampler's steps before a chain's first sample, and between samples.
            ``seed``, ``sampler``, ``estimator``: the options that the samples are drawn with.
            ``precision``: the SE(z) / max(1, |z|) that 95% of the pairs reach.
            ``chains_agree``: whether independent chains give the same means.
            ``engine``: where the samples were drawn.
            ``stages``: the stages that have finished and are up to date.
            ``settings``: the stored options.
            ``fingerprint``: a digest of the edges and their ids.
            ``format_version``: the version of the stored format.
            ``tail``: where ``p_tail`` comes from if it is not counted: "computed", "fitted" or "both".
            ``sum_error``: the share by which ``expected``, summed over all pairs, exceeds its exact sum.
            A value is None if it is not known yet, or if it concerns samples and the run is computed.

        Examples
        --------
        >>> import fdsmlib
        >>> status = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200).status()
        >>> status["edges"], status["samples"], status["stages"]
        (8, 200, ['ingest', 'tune', 'sample', 'score'])
        """
        return self._read(summary.status)

    @public
    def table(self, name: str) -> FrameT:
        """Return any table of the run.

        Parameters
        ----------
        name : str
            One of "run", "items", "users", "edges", "tuning", "null_stats", "chain_stats", "scores",
            "truth", "evaluation", "backbone" and "sweep".

        Returns
        -------
        DataFrame
            The table, with the columns that docs/reference.md lists for it. If the run has labels, a column
            of labels is added for each column of items. In pandas, the best pairs come first.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.table("items")["degree"].tolist()
        [2, 2, 2, 2]
        """
        session = self._session
        if session is None:
            return cast("FrameT", self.to_arrow(name).to_pandas())
        return cast("FrameT", self._read(lambda run: frames.spark_frame(run, name, session)))

    @public
    def scores(self) -> FrameT:
        """Return every pair that is among the ``top_k`` best of either of its items.

        Returns
        -------
        DataFrame
            One row for each pair. In pandas they are in the order of the run's ``rank_by``, and in
            Spark there is no order.
            ``item_a``, ``item_b``: the two items, the lower id first.
            ``degree_a``, ``degree_b``: the number of users of each.
            ``cooc``: the number of users that they share, which is their co-occurrence.
            ``expected``, ``std``: the mean and the standard deviation of ``cooc`` in the random graphs.
            ``leverage``: ``cooc - expected``.
            ``z_score``: ``leverage / std``. If ``std`` is 0, it is 0 for no leverage and null otherwise.
            ``p_count``: the number of observations in random graphs that reached ``cooc``.
            ``observations``: the number of all observations in random graphs.
            ``p_value``: ``(p_count + 1) / (observations + 1)``.
            ``p_lower``: the same for sharing ``cooc`` users or fewer.
            ``p_tail``: the computed tail, where that is accurate and the samples agree with it. Elsewhere it
            is ``p_value`` if ``p_count`` is at least 100, and below that the tail of a fitted distribution.
            ``strength``: ``leverage / (sqrt(degree_a * degree_b) - expected + 5)``. It is 0 at chance and
            always below 1. Only two items with large and equal degrees can come close to 1.
            ``label_a``, ``label_b``: the items' labels, if the run has labels.
            ``p_tail_lower``: the same as ``p_tail``, for sharing ``cooc`` users or fewer.
            ``affinity``: like ``strength``, but users with few items count more, and a pair loses if its
            items have many other strong partners. It is for ranking, and chance gives a little below 0.
            In a computed run, ``p_count`` and ``observations`` are null, and the p-values are computed.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.scores()[["item_a", "item_b", "cooc"]]
          item_a item_b  cooc
        0      a      b     2
        1      c      d     2
        """
        return self.table("scores")

    @public
    def similar(self, item: Id, top_k: int = 10, **options: Unpack[PartnerFilterOptions]) -> FrameT:
        """Return an item's best partners.

        Parameters
        ----------
        item : str, int or float
            The item's id, or else its label.
        top_k : int, default 10
            The number of partners, which may exceed the run's own ``top_k``. 0 gives all of them.
        **options

        Returns
        -------
        DataFrame
            The columns of ``scores``, with the given item as ``item_a`` and the best partner first.
            If they are ranked by ``lift`` or ``confidence``, that is a further column.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.similar("d")[["item_a", "item_b", "cooc"]]
          item_a item_b  cooc
        0      d      c     2
        """
        filters = PartnerFilters(
            **command_options("similar", {**options, "top_k": 0 if top_k is None else top_k})
        )
        if self._spark is None:
            return cast("FrameT", self._read(lambda run: self._lists_of(run).frame(item, filters)))
        return self._small_frame(self._read(lambda run: self._lists_of(run).table(item, filters)))

    @public
    def partners(self, top_k: int = 10, **options: Unpack[PartnerOptions]) -> FrameT:
        """Return every item's own best partners, in the order in which ``similar`` gives them.

        Parameters
        ----------
        top_k : int, default 10
            The number of partners of each item, which may exceed the run's own ``top_k``. 0 gives all.
        **options

        Returns
        -------
        DataFrame
            One row for each item and partner, or None if ``to`` or ``out`` takes the table.
            ``item``, ``rank``, ``partner``: the item, the partner's place from 1, and the partner.
            ``item_label``, ``partner_label``: their labels, if the run has labels.
            ``item_degree``, ``partner_degree``: the number of users of each.
            ``cooc`` to ``strength``: as in ``scores``.
            ``support``: the share of all users that have both.
            ``confidence``: the share of the item's users that have the partner.
            ``lift``: ``confidence`` divided by the share of all users that have the partner.
            ``p_tail_lower``, ``affinity``: as in ``scores``.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.partners()[["item", "rank", "partner", "confidence", "lift"]].head(2)
          item  rank partner  confidence  lift
        0    a     1       b         1.0   2.0
        1    b     1       a         1.0   2.0
        """
        given = command_options("partners", {**options, "top_k": 0 if top_k is None else top_k})
        settings = PartnerSettings(**{**self._engine_options, **given})
        with questions.partners(self._folder, settings, self._session) as (output, engine):
            return cast("FrameT", deliver(output, engine, settings, self._session))

    @public
    def compare(
        self, other: Run[Frame] | PathLike, alpha: float | None = None, **options: Unpack[ChangeOptions]
    ) -> FrameT:
        """Find the pairs that are stronger or weaker in another run than in this one, beyond chance.

        Items are matched by id. The runs may differ in size, and should not hold the same observations.

        Parameters
        ----------
        other : Run or path
            The run of the later period, or of the other population.
        alpha : float, optional
            The error rate that the correction holds. It is 0.05 unless given.
        **options

        Returns
        -------
        DataFrame
            One row for each pair that changed, or None if ``to`` or ``out`` takes the table. In pandas the
            clearest changes come first.
            ``item_a``, ``item_b``: the two items, with ``label_a`` and ``label_b`` if a run has labels.
            ``cooc_before``, ``expected_before``, ``strength_before``: as in ``scores``, for this run.
            ``cooc_after``, ``expected_after``, ``strength_after``: the same for the other run.
            ``change``: how much the pair's log odds ratio rose, beyond that of the null model.
            ``z_score``, ``p_value``, ``q_value``: the two-sided test of that, and its corrected p-value.
            ``sign``: 1 if the pair is stronger in the other run, and -1 if it is weaker.

        Examples
        --------
        >>> import fdsmlib
        >>> def run_of(*baskets):
        ...     return fdsmlib.assess([(u, i) for u in range(90) for i in baskets[u % 3]], samples=200)
        >>> changed = run_of("ab", "cd", "ef").compare(run_of("ac", "bd", "ef"))
        >>> sorted(changed.query("sign > 0")[["item_a", "item_b"]].values.tolist())
        [['a', 'c'], ['b', 'd']]
        """
        given = command_options("compare", {**options, "alpha": alpha})
        settings = ChangeSettings(**{**self._engine_options, **given})
        if not isinstance(other, Run | str | os.PathLike):
            raise InputError(f"compare needs a run or its folder, not a {type(other).__name__}.")
        later = other._folder if isinstance(other, Run) else RunFolder(other, self._session)
        with questions.compare(self._folder, later, settings, self._session) as (output, engine):
            frame = deliver(output, engine, settings, self._session)
        return cast("FrameT", _highest_first(frame, lambda pairs: pairs["z_score"].abs()))

    @public
    def structure(self, samples: int | None = None, **options: Unpack[StructureOptions]) -> FrameT:
        """Test whether the whole matrix is more segregated, or more nested, than chance would make it.

        The random graphs always keep all degrees, within the run's strata and kinds, whatever the run's
        null model is. They are thrown away afterwards, and the run does not change.

        Parameters
        ----------
        samples : int, optional
            The number of random graphs. By default it is 10,000 for up to 10,000 edges, 1,000 for up to
            250,000 edges, and 200 for more.
        **options

        Returns
        -------
        DataFrame
            One row for each index, or None if ``to`` or ``out`` takes the table.
            ``index``: "checkerboards" counts checkerboard units, which are two users and two items where each
            user has one item and lacks the other. "c_score" is that count for the average pair of items.
            "nodf" is the nestedness of users and items together, from 0 to 100.
            ``observed``: the index of the run's matrix.
            ``expected``, ``std``: its mean and its standard deviation in the random graphs.
            ``z_score``: ``(observed - expected) / std``. If ``std`` is 0, it is 0 when the observed value is
            the expected one, and null otherwise.
            ``p_value``: (1 + the number of random graphs with the observed value or more) / (samples + 1).
            ``p_lower``: the same for the observed value or less.
            ``low``, ``high``: the 2.5% and 97.5% quantiles of the index in the random graphs.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.structure(200).set_index("index").loc["checkerboards", "observed"].item()
        16.0
        """
        given = command_options("structure", {**options, "samples": samples})
        settings = StructureSettings(**{**self._engine_options, **given})
        with questions.structure(self._folder, settings, self._session) as (output, engine):
            return cast("FrameT", deliver(output, engine, settings, self._session))

    @public
    def sets(self, sets: Source, alpha: float | None = None, **options: Unpack[SetOptions]) -> FrameT:
        """Test whether the items of each named set go together, and whether they exclude each other.

        Parameters
        ----------
        sets : dict, path or table
            A dict from each set's name to the ids of its items, or rows of a set and an item.
        alpha : float, optional
            The error rate that the correction holds, over both tests of all sets. It is 0.05 unless given.
        **options

        Returns
        -------
        DataFrame
            One row for each set with two items of the run, or None if ``to`` or ``out`` takes the table.
            ``set``, ``items``, ``unknown``: its name, the number of its items, and the ids the run lacks.
            ``finding``: "together", "exclusive", "both" or null.
            ``have_all``, ``have_one``, ``have_several``: the users with all items, exactly one, and two or
            more. The columns ``expected_all``, ``std_all`` and so on give the null of each count.
            ``p_together``: the chance of at least ``have_all``.
            ``p_exclusive``: the chance of at most ``have_several``.
            ``p_confirm_together``, ``p_tested_together``, ``q_together``: the second test, the p-value that
            was corrected, and the result. The test for exclusion has the same three.
            ``samples``: the number of random graphs, or 0 if the null was computed.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess([(u, i) for u in range(60) for i in ("ab", "cd")[u % 2]], samples=200)
        >>> run.sets({"one": ["a", "b"], "two": ["a", "c"]}, samples=200)[["set", "have_all", "finding"]]
           set  have_all    finding
        0  one        30   together
        1  two         0  exclusive
        """
        settings = SetSettings(
            **{**self._engine_options, **command_options("sets", {**options, "alpha": alpha})}
        )
        with questions.sets(self._folder, sets, settings, self._session) as (output, engine):
            return cast("FrameT", deliver(output, engine, settings, self._session))

    @public
    def bundles(self, alpha: float | None = None, **options: Unpack[BundleOptions]) -> FrameT:
        """Find the triples and quadruples that meet more often than their pairs explain.

        Every two items of a bundle are a pair of the stored backbone, so call ``backbone`` first.

        Parameters
        ----------
        alpha : float, optional
            The error rate that the correction holds, over all candidates. It is 0.05 unless given.
        **options

        Returns
        -------
        DataFrame
            One row for each bundle, the clearest first, or None if ``to`` or ``out`` takes the table.
            ``item_a`` to ``item_d``: the items, and ``label_a`` to ``label_d`` if the run has labels.
            ``size``: 3 or 4. A triple has no ``item_d``.
            ``cooc``: the number of users who have all of the items.
            ``cooc_tested``: those of them whom the test took. With units, it takes one user of each.
            ``expected``, ``std``: the mean and the standard deviation of that number, given the pairs.
            ``p_value``, ``p_confirm``: the test among users of equal degree, and the second test.
            ``p_tested``, ``q_value``: the larger of the two, and its corrected value.

        Examples
        --------
        >>> import fdsmlib, numpy as np
        >>> matrix = np.random.default_rng(0).random((2000, 30)) < 0.15
        >>> matrix[:150, :3] = True
        >>> run = fdsmlib.assess(list(zip(*matrix.nonzero())))
        >>> pairs = run.backbone()
        >>> run.bundles()[["item_a", "item_b", "item_c"]].values.tolist()
        [[0, 1, 2]]
        """
        given = command_options("bundles", {**options, "alpha": alpha})
        settings = BundleSettings(**{**self._engine_options, **given})
        with questions.bundles(self._folder, settings, self._session) as (output, engine):
            return cast("FrameT", deliver(output, engine, settings, self._session))

    @public
    def explain(self, a: Id, b: Id) -> Explanation:
        """Explain in words how the overlap of two items compares with chance.

        Parameters
        ----------
        a, b : str, int or float
            The two items, each by its id or else by its label.

        Returns
        -------
        Explanation
            An object that prints as its text.
            ``text``: the explanation.
            ``scores``: a dict with the pair's value in each column of ``scores``.
            ``null``: the computed or fitted probability of each co-occurrence near the mean. It is empty
            if there is neither.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.explain("a", "b").text.splitlines()[0]
        'a has 2 users and b has 2. They share 2.'
        """
        return self._read(lambda run: explain(run, a, b, reword=as_keywords))

    @public
    def backbone(self, alpha: float | None = None, **options: Unpack[BackboneOptions]) -> FrameT:
        """Find the pairs that stay significant after correcting for the number of pairs, and store them.

        Each call starts from the defaults of the test, whatever an earlier backbone used. With
        ``store=False``, the run keeps the backbone that it has.

        Parameters
        ----------
        alpha : float, optional
            The error rate that the correction holds. It is 0.05 unless given.
        **options

        Returns
        -------
        DataFrame
            One row for each significant pair, with the columns of ``scores`` and these.
            ``q_value``: the p-value after correction.
            ``sign``: 1 if the items occur together, and -1 if they avoid each other.
            ``p_tested``: the p-value that the correction saw.
            ``p_confirm``: the one-sided p-value of the second test, where there is one.
            ``units``: the number of units among the shared users, if the run has units.

        Examples
        --------
        >>> import fdsmlib
        >>> edges = [(user, item) for user in range(40) for item in ("ab" if user < 20 else "cd")]
        >>> fdsmlib.assess(edges, samples=1000).backbone(0.01)[["item_a", "item_b", "sign"]]
          item_a item_b  sign
        0      a      b     1
        1      c      d     1
        """
        with self._turn():
            with self._stages("backbone", {**options, "alpha": alpha}) as stages:
                if (tried := run_backbone(stages)) is not None:
                    frame = as_frame(tried, self._session if stages.engine.session else None)
                    by = stages.settings.rank_by
                    return cast(
                        "FrameT", _highest_first(frame, lambda pairs: merits(by, dict(pairs.items())))
                    )
            return self.table("backbone")

    @public
    def groups(self, resolution: float | None = None, **options: Unpack[GroupsOptions]) -> FrameT:
        """Find sets of items that belong together, each named by its most central members.

        The groups come from the run's backbone, which is made first if the run has none. An item without a
        significant partner is in no group.

        Parameters
        ----------
        resolution : float, optional
            How finely the items are grouped. It is 1 unless given, and a higher value gives smaller groups.
        **options

        Returns
        -------
        DataFrame
            One row for each member of each group.
            ``group``: the group's number from 1. Those with the highest mean centrality come first.
            ``name``: the labels, or else the ids, of its three most central members.
            ``size``: the number of its members.
            ``rank``: the item's place in its group from 1, by falling centrality.
            ``item``: the item.
            ``centrality``: the sum of the squared strengths of its links inside its group. A link joins an
            item to one of its 20 strongest significant partners, and counts half unless that is mutual.
            ``label``: the item's label, if the run has labels.

        Examples
        --------
        >>> import fdsmlib
        >>> edges = [(user, item) for user in range(40) for item in ("ab" if user < 20 else "cd")]
        >>> sorted(fdsmlib.assess(edges, samples=1000).groups()["name"].unique())
        ['a · b', 'c · d']
        """
        with self._stages("groups", {**options, "resolution": resolution}) as stages:
            table = frames.typed(stages.run, run_groups(stages).table())
        return self._small_frame(table)

    @public
    def evaluate(self, truth: Source | None = None, **options: Unpack[EvaluateOptions]) -> FrameT:
        """Measure how well each ranking finds the pairs that are known to belong together.

        The truth is stored with the run. A call without ``truth`` or ``truth_groups`` uses the stored one.

        Parameters
        ----------
        truth : path or table, optional
            Pairs of items that belong together.
        **options

        Returns
        -------
        DataFrame
            One row for each ranking.
            ``ranking``: its name. "affinity", "strength", "fdsm" and "z_score" compare with the random
            graphs, while "cooc", "jaccard", "cosine", "llr", "shrunk_cosine" and "weighted_cosine" use the
            counts alone.
            ``k``: the number of true pairs.
            ``hits``: the number of true pairs among the ranking's first ``k``.
            ``ppv``: ``hits / k``, the positive predictive value PPV_k.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> float(run.evaluate([("a", "b"), ("c", "d")]).set_index("ranking").loc["strength", "ppv"])
        1.0
        """
        with self._turn():
            with self._stages("evaluate", {**options, "truth": truth}) as stages:
                stages.evaluate()
            return self.table("evaluation")

    @public
    def sample(
        self, samples: int | Literal["auto"] | None = None, **options: Unpack[SampleOptions]
    ) -> Run[FrameT]:
        """Draw more random graphs, and score the pairs again.

        An option that is left out keeps the value that is stored with the run. A computed run draws its first
        random graphs if ``samples`` or another option of the sampler is given, and is then a sampled run.

        Parameters
        ----------
        samples : int or "auto", optional
            The total number of random graphs that the run should have. "auto" stops at ``precision``, and
            is implied by ``precision`` or ``max_samples``.
        **options

        Returns
        -------
        Run
            This same run, so that calls can be chained.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.sample(300).status()["samples"]
        300
        """
        with self._stages("sample", {**options, "samples": samples}) as stages:
            stages.sample()
            stages.score()
            summary.warn(stages.run)
        return self

    @public
    def sweep(self, at: Sequence[int] | None = None, **options: Unpack[SweepOptions]) -> FrameT:
        """Show how the results depend on the number of steps that the sampler takes for each graph.

        This also writes the plot ``sweep.html`` into the run's folder. Each point draws 200 samples with the
        pairwise estimator unless told otherwise. The sampler, the seed and the truth are the run's unless
        they are given.

        Parameters
        ----------
        at : sequence of int, optional
            The numbers of steps to try. Without it, ``points`` numbers are spread over the thesis's range.
        **options

        Returns
        -------
        DataFrame
            One row for each number of steps.
            ``steps``, ``samples``: the number of steps, and the random graphs that were drawn with it.
            ``theta_m``, ``theta_s``: how much pairs of equal degrees still differ in their means and in
            their spreads. They are null if the graph has too few equal degrees.
            ``ppv``, ``ppv_z_score``, ``ppv_strength``: PPV_k of the rankings "fdsm", "z_score" and
            "strength". They are null without a truth.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200, truth=[("a", "b")])
        >>> run.sweep(at=[1, 10], samples=20)["steps"].tolist()
        [1, 10]
        """
        with self._turn():
            with self._stages("sweep", {**options, "at": at}) as stages:
                run_sweep(stages)
            return self.table("sweep")

    @public
    def check(self, samples: int | None = None, **options: Unpack[CheckOptions]) -> Checked:
        """Draw some random graphs, and measure how far the computed null is from them.

        The samples are thrown away afterwards, and the run does not change.

        Parameters
        ----------
        samples : int, optional
            The number of random graphs. By default it is 2,000 or more for up to 100,000 edges, and 250 or
            fewer for a larger graph.
        **options

        Returns
        -------
        dict
            ``samples``: the number of random graphs that were drawn.
            ``z_error``: the |Δz| / max(1, |z|) that 95% of the co-occurring pairs stay within.
            ``z_noise``: how much of that the samples' own noise can account for.
            ``tail_ratio``: the median of computed / counted upper tails, where a tail below 0.05 could be
            counted.
            ``sum_computed``, ``sum_sampled``: the share by which ``expected``, summed over all pairs, exceeds
            its exact sum.
            ``agrees``: whether ``z_error`` is at most ``z_noise`` + 0.03. An error above 0.1 never agrees,
            and nor does a graph with any ``pairs_off``.
            ``pairs_off``: the number of pairs whose computed mean, variance or tail is further from the
            sampled one than noise explains.
            A value is None if the samples are too few to give it.

        Examples
        --------
        >>> import fdsmlib
        >>> edges = [(user, item % 12) for user in range(600) for item in (user, user // 50 + 1)]
        >>> fdsmlib.assess(edges, estimator="analytic").check(500)["agrees"]
        True
        """
        with self._stages("check", {**options, "samples": samples}) as stages:
            return check(stages)

    @public
    def report(self, to: PathLike | None = None, **options: Unpack[ReportOptions]) -> Path | str:
        """Write the HTML report into the run's folder, after bringing the tables that it shows up to date.

        Parameters
        ----------
        to : path, optional
            A file that gets a copy of the report.
        **options

        Returns
        -------
        Path or str
            The copy if there is one, and otherwise the report. A URL is returned as text.

        Examples
        --------
        >>> import fdsmlib
        >>> fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200).report().name
        'report.html'
        """
        with self._stages("report", options) as stages:
            return _path_or_url(run_report(stages, to))

    @public
    def plot(self, name: str) -> plotly.graph_objects.Figure:
        """Draw one of the report's charts, after bringing the tables that it shows up to date.

        Parameters
        ----------
        name : str
            One of "strongest", "observed_expected", "overrated", "backbone", "heatmap", "ppv",
            "precision_curves", "mixing", "theta", "sweep", "item_degrees" and "user_degrees". If the run
            lacks the data for a chart, the error says how to get it. For "mixing", a computed run first runs
            pilot chains.

        Returns
        -------
        plotly.graph_objects.Figure
            The chart, which a notebook displays.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.plot("strongest").layout.title.text
        'The strongest pairs'
        """
        with self._stages("report", {}) as stages:
            if name == "mixing" and stages.run.stages.tune and stages.run.tuned.method == "none":
                stages.try_sampler()
            stages.renew()
            return report.figure(stages.run, stages.engine, name)

    @public
    def export(self, table: str, to: PathLike, spreadsheet_safe: bool = False) -> None:
        """Write a table to a file, in its stored order, without holding all of it in memory.

        Parameters
        ----------
        table : str
            The table's name, such as "scores" or "backbone".
        to : path
            The file. Its extension chooses the format: .csv, .tsv, .parquet, .jsonl, .xlsx or .graphml.
        spreadsheet_safe : bool, default False
            In CSV and TSV, put an apostrophe before text that a spreadsheet could take for a formula, and
            mark the file as UTF-8 for Excel.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.export("users", run.path / "users.csv")
        >>> (run.path / "users.csv").read_text().splitlines()[:2]
        ['index,user,degree', '0,1,2']
        """
        self._read(lambda run: exports.write_file(frames.stored_rows(run, table), to, spreadsheet_safe))

    @public
    def publish(
        self,
        out: PathLike,
        date: datetime.date | str,
        table: Literal["scores", "partners", "backbone", "groups"] | None = None,
        **options: Unpack[PublishOptions],
    ) -> bool:
        """Replace a Delta table that other people read with a result of this run, in one commit.

        The run is compared with the one that was published before. If it is far smaller, or has lost most of
        its best partners, an ``InputError`` gives the figures and the table stays as it is.

        Parameters
        ----------
        out : path or str
            The table: a folder, a URL, or on Spark a name such as "main.shop.related".
        date : date or str
            The day that the run describes, such as "2025-03-01" or "yesterday".
        table : str, optional
            "scores", which is the default, "partners", "backbone" or "groups". The options of the methods
            ``partners`` and ``groups`` apply to those tables.
        **options

        Returns
        -------
        bool
            Whether the table was replaced. It is not if it holds a later day, or these rows for this day.

        Examples
        --------
        >>> import fdsmlib, tempfile
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> with tempfile.TemporaryDirectory() as related:
        ...     run.publish(related, "2025-03-02"), run.publish(related, "2025-03-01")
        (True, False)
        """
        given = command_options("publish", {**options, "out": out, "date": date, "table": table})
        return run_publish(self._folder, {**self._engine_options, **given}, self._session)

    @public
    def to_arrow(self, table: str = "scores") -> pa.Table:
        """Return a table in Arrow's format.

        Parameters
        ----------
        table : str, default "scores"
            The name of any table of the run.

        Returns
        -------
        pyarrow.Table
            The same columns as the method ``table`` gives. The best pairs come first.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.to_arrow()["cooc"].to_pylist()
        [2, 2]
        """
        return self._read(lambda run: frames.arrow_table(run, table))

    @public
    def to_scipy(
        self, table: str = "scores", value: str = "strength"
    ) -> tuple[scipy.sparse.csr_array, list[str | int]]:
        """Return one column of a table of pairs as a matrix of items by items.

        Parameters
        ----------
        table : str, default "scores"
            "scores" or "backbone".
        value : str, default "strength"
            The column whose values fill the matrix.

        Returns
        -------
        matrix : scipy.sparse.csr_array
            A symmetric matrix with a row and a column for every item.
        ids : list
            The id of each row's item, in the order of the ids.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> matrix, ids = run.to_scipy(value="cooc")
        >>> ids, matrix.toarray()[0].tolist()
        (['a', 'b', 'c', 'd'], [0, 2, 0, 0])
        """
        return self._read(lambda run: frames.sparse_matrix(run, table, value))

    @public
    def to_networkx(self, table: str = "scores") -> networkx.Graph:
        """Return a table of pairs as a network of items.

        Parameters
        ----------
        table : str, default "scores"
            "scores" or "backbone".

        Returns
        -------
        networkx.Graph
            An edge for each pair, with its scores as attributes. The nodes have ``label`` and ``degree``.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.to_networkx().edges["a", "b"]["cooc"]
        2
        """
        return self._read(lambda run: frames.networkx_graph(run, table))

    @public
    def vacuum(self) -> int:
        """Delete the files of earlier versions of the run's tables.

        They are otherwise kept for 24 hours. Spark DataFrames that read those versions stop working.

        Returns
        -------
        int
            The number of bytes that were freed.

        Examples
        --------
        >>> import fdsmlib
        >>> run = fdsmlib.assess(list(zip("11223344", "ababcdcd")), samples=200)
        >>> run.sample(300).vacuum() > 0
        True
        """
        with self._turn():
            return vacuum_run(self._folder)

    def __repr__(self) -> str:
        status = self.status()
        return (
            f"<fdsmlib.Run {masked(self._folder.name)}: {status['users']:,} users, "
            f"{status['items']:,} items, {status['edges']:,} edges, {status['samples']:,} samples>"
        )

    @public
    def _repr_html_(self) -> str:
        return self._read(report.notebook_summary)

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        """Send the run to another process as the name of its folder."""
        if self._spark is not None or self._folder.name.startswith(catalog.PREFIX):
            raise InputError(
                "A run with a Spark session cannot go to another process. Send run.path instead."
            )
        return _reopened, (str(self._folder.place), dict(self._engine_options))

    @property
    def _session(self) -> SparkSession | None:
        if self._spark is not None:
            check_spark()
        return self._spark

    def _turn(self) -> AbstractContextManager[None]:
        """Keep other threads from writing to the run, for example until a method has read its own result."""
        return lock.turn(self._folder.place)

    def _small_frame(self, table: pa.Table) -> FrameT:
        session = self._session
        return cast("FrameT", table.to_pandas() if session is None else small_spark_frame(table, session))

    def _read(self, read: Callable[[StoredRun], Answer]) -> Answer:
        return read_consistently(self._stored, read)

    def _stored(self) -> StoredRun:
        """Return the run as it is stored now. Its loaded graph is kept until a writer changes the run."""
        last = self._last
        if last is None or not last.is_latest():
            self._last = last = StoredRun(self._folder)
            self._lists = None
        return last

    def _lists_of(self, run: StoredRun) -> HeldLists:
        lists = self._lists
        if lists is None or lists.run is not run:
            self._lists = lists = HeldLists(run)
        return lists

    @contextmanager
    def _stages(self, command: str, options: Mapping[str, object]) -> Iterator[Stages]:
        """Lock the run for a command. The engine's options of ``assess`` apply unless they are replaced."""
        given = {**self._engine_options, **command_options(command, options)}
        with self._turn(), from_stored(self._folder, given, self._session, command == "sample") as stages:
            yield stages


def _reopened(path: str, kept_options: Mapping[str, object]) -> Run[Frame]:
    """Nothing is read here, because a process pool hangs if it fails to unpickle a task."""
    return Run(RunFolder(path), None, kept_options)


def _highest_first(frame: Frame | None, value: Callable[[pandas.DataFrame], Any]) -> Frame | None:
    """Sort a pandas frame of pairs by the ``value`` of its rows, and then by id. Spark keeps no order."""
    if frame is None or is_spark_frame(frame):
        return frame
    by_id = cast("pandas.DataFrame", frame).sort_values(["item_a", "item_b"])
    return by_id.loc[value(by_id).sort_values(ascending=False, kind="stable").index].reset_index(drop=True)


def _path_or_url(place: Place) -> Path | str:
    return place.local or str(place)
