"""The keyword arguments of the public functions. None always means that an option is not given.

``python -m tools.generate`` writes this file from the options' definitions. Do not edit it by hand.
"""
# fmt: off

from collections.abc import Iterable
from typing import Literal, TypedDict

from fdsmlib.type_aliases import Id, PathLike, Source, StoredRunLike


class _EngineOptions(TypedDict, total=False):
    master: str | None
    workers: int | None
    memory: int | str | None
    delta: Literal["auto", "rs", "native"] | None
    quiet: bool | None
    config: PathLike | None


class AssessOptions(_EngineOptions, total=False):
    user_col: str | int | Iterable[str | int] | None
    item_col: str | int | Iterable[str | int] | None
    rating_col: str | int | None
    min_rating: float | None
    header: bool | None
    project: Literal["items", "users"] | None
    layout: Literal["edges", "matrix", "baskets", "adjacency"] | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    max_user_degree: int | None
    label_col: str | int | None
    labels: Source | None
    strata_col: str | int | None
    strata: Source | None
    unit_col: str | int | None
    estimator: Literal["pooled", "pairwise", "analytic", "auto"] | None
    sampler: Literal["curveball", "swap"] | None
    steps: int | Literal["auto", "theta", "thesis"] | None
    seed: int | None
    theta: Literal["m", "s"] | None
    theta_alpha: float | None
    chains: int | None
    samples: int | Literal["auto"] | None
    precision: float | None
    max_samples: int | None
    min_cooc: int | None
    top_k: int | None
    min_degree: int | None
    items: Source | None
    against: Source | None
    truth: Source | None
    truth_groups: Source | None
    report: bool | None
    user_noun: str | None
    item_noun: str | None
    confirm: bool | None
    overwrite: bool | None


class InspectOptions(_EngineOptions, total=False):
    user_col: str | int | Iterable[str | int] | None
    item_col: str | int | Iterable[str | int] | None
    rating_col: str | int | None
    min_rating: float | None
    header: bool | None
    project: Literal["items", "users"] | None
    layout: Literal["edges", "matrix", "baskets", "adjacency"] | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    max_user_degree: int | None
    strata_col: str | int | None
    unit_col: str | int | None
    label_col: str | int | None


class SampleOptions(_EngineOptions, total=False):
    estimator: Literal["pooled", "pairwise", "analytic", "auto"] | None
    sampler: Literal["curveball", "swap"] | None
    steps: int | Literal["auto", "theta", "thesis"] | None
    seed: int | None
    theta: Literal["m", "s"] | None
    theta_alpha: float | None
    chains: int | None
    precision: float | None
    max_samples: int | None
    min_cooc: int | None
    overwrite: bool | None


class EvaluateOptions(_EngineOptions, total=False):
    truth_groups: Source | None


class BackboneOptions(_EngineOptions, total=False):
    min_degree: int | None
    items: Source | None
    against: Source | None
    correction: Literal["bh", "holm", "bonferroni", "none"] | None
    signed: bool | None
    counted_only: bool | None
    min_strength: float | None
    avoid: bool | None
    confirm: bool | None
    store: bool | None


class PartnerFilterOptions(_EngineOptions, total=False):
    min_cooc: int | None
    significant: bool | None
    sign: Literal["any", "positive", "negative"] | None
    avoid: bool | None


class PartnerOptions(_EngineOptions, total=False):
    min_cooc: int | None
    significant: bool | None
    sign: Literal["any", "positive", "negative"] | None
    avoid: bool | None
    to: PathLike | None
    out: PathLike | None
    overwrite: bool | None


class ChangeOptions(_EngineOptions, total=False):
    correction: Literal["bh", "holm", "bonferroni", "none"] | None
    min_cooc: int | None
    to: PathLike | None
    out: PathLike | None
    overwrite: bool | None


class GroupsOptions(_EngineOptions, total=False):
    pass


class ReportOptions(_EngineOptions, total=False):
    user_noun: str | None
    item_noun: str | None


class SweepOptions(_EngineOptions, total=False):
    truth: Source | None
    truth_groups: Source | None
    points: int | None
    samples: int | Literal["auto"] | None
    estimator: Literal["pooled", "pairwise", "analytic", "auto"] | None
    sampler: Literal["curveball", "swap"] | None
    seed: int | None


class CheckOptions(_EngineOptions, total=False):
    sampler: Literal["curveball", "swap"] | None
    steps: int | Literal["auto", "theta", "thesis"] | None
    seed: int | None


class RandomGraphOptions(_EngineOptions, total=False):
    user_col: str | int | Iterable[str | int] | None
    item_col: str | int | Iterable[str | int] | None
    rating_col: str | int | None
    min_rating: float | None
    header: bool | None
    project: Literal["items", "users"] | None
    layout: Literal["edges", "matrix", "baskets", "adjacency"] | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    max_user_degree: int | None
    strata_col: str | int | None
    strata: Source | None
    sampler: Literal["curveball", "swap"] | None
    steps: int | Literal["auto", "theta", "thesis"] | None
    theta: Literal["m", "s"] | None
    theta_alpha: float | None


class NetworkOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    weights: bool | None
    weight_col: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    measure: Literal["avgsim", "pcrw", "pathsim", "hetesim", "count"] | None
    source: Id | Iterable[Id] | None
    top_k: int | None
    seed: int | None
    overwrite: bool | None


class RelevanceOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    source: Id | Iterable[Id] | None
    top_k: int | None
    seed: int | None
    overwrite: bool | None


class FitOptions(_EngineOptions, total=False):
    user_col: str | int | Iterable[str | int] | None
    item_col: str | int | Iterable[str | int] | None
    context_col: str | int | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    rating_col: str | int | None
    min_rating: float | None
    factors: int | None
    epochs: int | None
    learning_rate: float | None
    regularization: float | None
    tolerance: float | None
    negatives: int | None
    start: Literal["svd", "random"] | None
    neighbours: int | None
    weight: Literal["soft_leverage", "leverage", "strength", "z_score"] | None
    seed: int | None
    alpha: float | None
    beta: float | None
    tune: bool | None
    trials: int | None
    run: PathLike | StoredRunLike | None
    labels: Source | None
    label_col: str | int | None
    overwrite: bool | None


class PredictOptions(_EngineOptions, total=False):
    user_col: str | int | Iterable[str | int] | None
    item_col: str | int | Iterable[str | int] | None
    context_col: str | int | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    to: PathLike | None
    out: PathLike | None
    overwrite: bool | None


class TopOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    context: Id | None
    overwrite: bool | None


class SimilarOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    overwrite: bool | None


class CompareOptions(_EngineOptions, total=False):
    user_col: str | int | Iterable[str | int] | None
    item_col: str | int | Iterable[str | int] | None
    context_col: str | int | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    rating_col: str | int | None
    min_rating: float | None
    factors: int | None
    epochs: int | None
    learning_rate: float | None
    regularization: float | None
    tolerance: float | None
    negatives: int | None
    start: Literal["svd", "random"] | None
    neighbours: int | None
    weight: Literal["soft_leverage", "leverage", "strength", "z_score"] | None
    seed: int | None
    alpha: float | None
    beta: float | None
    tune: bool | None
    trials: int | None
    split: Literal["random", "leave-last-out", "time"] | None
    test_share: float | None
    time_col: str | int | None
    top_k: int | None
    sampled: int | None
    to: PathLike | None
    plot: PathLike | None
    test: Source | None
    overwrite: bool | None


class ParwOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    labels: Source | None
    fitness: Literal["1", "2", 1, 2] | None
    steps: int | None
    restarts: int | None
    max_iterations: int | None
    seed: int | None
    overwrite: bool | None


class LeidenOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    resolution: float | None
    iterations: int | None
    restarts: int | None
    seed: int | None
    overwrite: bool | None


class PageRankOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    damping: float | None
    tolerance: float | None
    iterations: int | None
    max_iterations: int | None
    personalization: Source | None
    source: Id | Iterable[Id] | None
    overwrite: bool | None


class ComponentsOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    overwrite: bool | None


class KCoreOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    overwrite: bool | None


class TrianglesOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    list: bool | None
    overwrite: bool | None


class ClusteringOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    overall: bool | None
    overwrite: bool | None


class ShortestPathsOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    source_share: float | None
    seed: int | None
    overwrite: bool | None


class JaccardOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    approximate: bool | None
    bloom_bits: int | None
    distance: bool | None
    overwrite: bool | None


class AdamicAdarOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    approximate: bool | None
    bloom_bits: int | None
    overwrite: bool | None


class SemiMetricOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    overwrite: bool | None


class SemiClustersOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    iterations: int | None
    max_clusters: int | None
    capacity: int | None
    boundary_factor: float | None
    overwrite: bool | None


class SybilRankOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    source: Id | Iterable[Id] | None
    iterations: int | None
    total_trust: float | None
    overwrite: bool | None


class BMatchingOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    capacity: int | None
    capacities: Source | None
    overwrite: bool | None


class SpinnerOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    src_col: str | int | Iterable[str | int] | None
    dst_col: str | int | Iterable[str | int] | None
    layout: Literal["edges", "adjacency", "matrix"] | None
    where: str | Iterable[str] | None
    day_first: bool | None
    item_separator: str | None
    fold_case: bool | None
    columns: str | int | Iterable[str | int] | None
    drop_columns: str | int | Iterable[str | int] | None
    present: str | float | Iterable[str | float] | None
    nodes: Source | None
    directed: bool | None
    weights: bool | None
    weight_col: str | int | None
    slack: float | None
    penalty: float | None
    previous: Source | None
    tolerance: float | None
    max_iterations: int | None
    seed: int | None
    overwrite: bool | None


class KMeansOptions(_EngineOptions, total=False):
    to: PathLike | None
    out: PathLike | None
    header: bool | None
    skip_bad_rows: bool | None
    sheet: str | int | None
    encoding: str | None
    okapi: bool | None
    start: Id | Iterable[Id] | None
    restarts: int | None
    tolerance: float | None
    max_iterations: int | None
    seed: int | None
    overwrite: bool | None
