"""Algorithms on networks with one kind of node. Their functions are public; the submodules are not."""

from typing import TYPE_CHECKING

from fdsmlib.settings.network import ALGORITHMS as _ALGORITHMS

if TYPE_CHECKING:
    from fdsmlib.network.api import *  # noqa: F403
else:
    __all__ = sorted(name.replace("-", "_") for name in _ALGORITHMS)

    def __dir__() -> list[str]:
        return list(__all__)

    def __getattr__(name: str) -> object:
        """Import a public name on its first use, so that the command line starts without numba."""
        if name in __all__:
            from fdsmlib.network import api

            return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
