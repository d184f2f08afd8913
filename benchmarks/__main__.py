"""``python -m benchmarks [NAME ...]`` runs the named benchmarks, or all, and prints Markdown tables."""

import sys
from collections.abc import Callable

from benchmarks import (
    accuracy,
    against_cosine,
    answers,
    avx2,
    backbone,
    baskets,
    containers,
    cosine_cuts,
    false_discoveries,
    graphs,
    groups,
    halves,
    heuristic,
    interfaces,
    kinds,
    large_graphs,
    metapath,
    mixing,
    network,
    nulls,
    popcount,
    ranking_models,
    rankings,
    reading,
    recommend,
    runs,
    samples,
    sets,
    spark_ml,
    structure,
    tuning,
)
from benchmarks.measuring import machine

BENCHMARKS: dict[str, Callable[[], None]] = {
    "cosine": against_cosine.main,
    "answers": answers.main,
    "interfaces": interfaces.main,
    "accuracy": accuracy.real_graphs,
    "hard-graphs": accuracy.hard_graphs,
    "tails": accuracy.tails,
    "seeds": accuracy.seeds,
    "small": runs.small,
    "popcount": popcount.main,
    "samples": samples.main,
    "mixing": mixing.main,
    "catalogue": runs.catalogue,
    "compiling": runs.compiling,
    "avx2": avx2.main,
    "sizes": runs.sizes,
    "engines": runs.engines,
    "growth": large_graphs.growth,
    "hubs": large_graphs.hubs,
    "spark-peers": large_graphs.peers,
    "spark-ml": spark_ml.main,
    "largest": large_graphs.largest,
    "containers": containers.main,
    "small-containers": containers.divided,
    "rankings": rankings.main,
    "backbone": backbone.main,
    "false-discoveries": false_discoveries.main,
    "kinds": kinds.main,
    "nulls": nulls.main,
    "strata": nulls.strata,
    "halves": halves.main,
    "set-errors": sets.errors,
    "bundles": sets.speed,
    "heuristic": heuristic.main,
    "structure": structure.main,
    "reading": reading.main,
    "metapath": metapath.dblp,
    "square": metapath.square,
    "network": network.algorithms,
    "leiden": network.modularity,
    "groups": groups.main,
    "parw": network.communities,
    "ranking-models": ranking_models.main,
    "cosine-cuts": cosine_cuts.main,
    "ials-speed": ranking_models.ials_speed,
    "ranking-speed": ranking_models.speed,
    "baskets": baskets.quality,
    "basket-speed": baskets.speed,
    "recommend": recommend.main,
    "tuned-peers": recommend.tuned_peers,
    "tuning": tuning.main,
    "ranking-defaults": tuning.ranking_defaults,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {min(unknown)!r}. Choose from: {', '.join(BENCHMARKS)}.")
    print(machine(), flush=True)
    if graphs.data_folder() is None:
        print("FDSM_TEST_DATA is not set, so the measurements on public data are left out.", flush=True)
    for name in names or BENCHMARKS:
        BENCHMARKS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
