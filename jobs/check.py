"""spark-submit jobs/check.py RUN [the options of fdsm check]"""

import sys

from fdsmlib.cli.job import main

if __name__ == "__main__":
    main(["check", *sys.argv[1:]])
