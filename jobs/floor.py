"""spark-submit jobs/floor.py RUN --min-ppv X [--ranking NAME]

Exits with 1 if the run's PPV_k is below --min-ppv, and with 2 if the run has not been evaluated.
"""

import argparse
import sys

import fdsmlib
from fdsmlib.store.session import start_session


def main() -> None:
    parser = argparse.ArgumentParser(description="Fail unless a run's PPV_k reaches a floor.")
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--min-ppv", type=float, required=True, metavar="X")
    parser.add_argument("--ranking", default="strength", metavar="NAME")
    given = parser.parse_args()
    if not 0 <= given.min_ppv <= 1:
        parser.error(f"--min-ppv must be from 0 to 1, not {given.min_ppv}.")
    try:
        # In cluster mode, YARN fails an application that starts no session.
        with start_session() as spark:
            run = fdsmlib.open_run(given.run, spark=spark)
            if "evaluate" not in run.status()["stages"]:
                raise fdsmlib.InputError(
                    f"{given.run} has no PPV_k for its samples. Evaluate it against a truth first."
                )
            ppv = {row["ranking"]: row["ppv"] for row in run.to_arrow("evaluation").to_pylist()}
    except fdsmlib.InputError as error:
        parser.error(str(error))
    if given.ranking not in ppv:
        parser.error(f"--ranking must be one of {', '.join(ppv)}, not {given.ranking!r}.")
    found = f"PPV_k of {given.ranking} is {ppv[given.ranking]:.4g}"
    if ppv[given.ranking] < given.min_ppv:
        sys.exit(f"{found}, below the floor of {given.min_ppv:g}.")
    print(f"{found}, and the floor is {given.min_ppv:g}.")


if __name__ == "__main__":
    main()
