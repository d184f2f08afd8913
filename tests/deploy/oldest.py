"""Print pip constraints for the lowest declared versions of what a cluster brings.

Apart from threadpoolctl, they are no newer than those of Databricks Runtime 15.4, so an install there keeps
the runtime's own.
"""

import tomllib
from pathlib import Path

BROUGHT = (
    *("delta-spark", "numba", "numpy", "pandas", "plotly"),
    *("pyarrow", "pyspark", "scipy", "threadpoolctl"),
)

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["spark"]
    lowest = dict(line.split(",")[0].split(">=") for line in declared if ">=" in line)
    print(*(f"{name}=={lowest[name]}" for name in BROUGHT), sep="\n")
