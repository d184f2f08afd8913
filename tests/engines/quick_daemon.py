"""Spark's own daemon for Python workers, without a cost that dwarfs the tiny tasks of a test.

Only sessions that many tests share use it. A test that starts Spark as a user would gets the plain daemon.
"""

import sys

PROPERTIES = {"spark.python.daemon.module": "tests.engines.quick_daemon"}


def main():
    # The archive has no bytecode, so each worker would compile it. The installed package is the same code.
    sys.path[:] = [path for path in sys.path if not path.endswith("pyspark.zip")]
    from pyspark import daemon

    daemon.manager()


if __name__ == "__main__":
    main()
