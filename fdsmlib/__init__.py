"""Find the items that belong together beyond chance.

Start with `assess`, which compares every pair of items with random graphs of the same degrees and returns a
`Run`. `inspect` shows how a table would be read. `metapath`, `network` and `recommend` hold the other
methods.

The names in ``__all__`` are public. All other submodules are private, and may change.
"""

import threading
from typing import TYPE_CHECKING

from fdsmlib import concurrency as _concurrency
from fdsmlib.errors import InputError
from fdsmlib.version import VERSION

if TYPE_CHECKING:
    from fdsmlib import metapath, network, recommend
    from fdsmlib.assessment.api import Run, assess, open_run
    from fdsmlib.assessment.inspection import inspect
    from fdsmlib.assessment.random_graphs import null_test, random_graphs

__version__ = VERSION
__all__ = [
    "InputError",
    "Run",
    "assess",
    "inspect",
    "metapath",
    "network",
    "null_test",
    "open_run",
    "random_graphs",
    "recommend",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:
    _IMPORTING = threading.RLock()

    def __getattr__(name: str) -> object:
        """Import a public name on its first use, so that the command line starts without numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # Without the lock, two threads that import the same modules in a different order could deadlock.
        with _concurrency.public_call(), _IMPORTING:
            return _imported(name)

    def _imported(name: str) -> object:
        if name in ("metapath", "network", "recommend"):
            import fdsmlib.metapath
            import fdsmlib.network
            import fdsmlib.recommend

            return vars(fdsmlib)[name]
        if name == "inspect":
            from fdsmlib.assessment.inspection import inspect

            return inspect
        from fdsmlib.assessment import api, random_graphs

        return getattr(random_graphs if name in ("null_test", "random_graphs") else api, name)
