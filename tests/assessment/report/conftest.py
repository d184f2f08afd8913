import numpy as np
import pyarrow as pa
import pytest

import fdsmlib
from fdsmlib.assessment.opening import from_stored
from fdsmlib.assessment.run.folder import RunFolder
from tests import graphs
from tests.assessment.report.reading import HOSTILE


@pytest.fixture(scope="session")
def camps():
    """Two camps of users with items of their own, over a skewed background."""
    rng = np.random.default_rng(1)
    same_camp = np.equal.outer(np.arange(160) % 2, np.arange(40) % 2)
    chances = rng.uniform(0.2, 1, 40) * np.where(np.arange(40) < 28, np.where(same_camp, 0.8, 0.08), 0.7)
    matrix = (rng.random(chances.shape) < chances).astype(int)
    # The items with hostile names are nearly one item, so that they lead every list.
    matrix[:, 0 : 2 * len(HOSTILE) : 2] = same_camp[:, :1] & (rng.random((160, len(HOSTILE))) < 0.95)
    return graphs.trimmed(matrix)


@pytest.fixture(scope="session")
def full_run(camps, tmp_path_factory):
    """A run with labels, a truth, θ probes, a signed backbone and a sweep."""
    items = list(range(camps.shape[1]))
    names = {2 * place: name for place, name in enumerate(HOSTILE)}
    labels = pa.table({"item": items, "label": [names.get(item, f"Café {item}") for item in items]})
    truth = pa.table({"item": items[:28], "group": [item % 2 for item in items[:28]]})
    folder = tmp_path_factory.mktemp("full") / "run"
    options = {"labels": labels, "truth_groups": truth, "top_k": 0, "min_cooc": 0, "report": False}
    run = fdsmlib.assess(graphs.edges_of(camps), folder, samples=2000, **options)
    with from_stored(RunFolder(folder), {"theta_alpha": 0.05}) as stages:
        stages.tune()
    run.backbone(signed=True)
    run.sweep(at=[1, 4, 16], samples=20)
    run.report()
    return run
