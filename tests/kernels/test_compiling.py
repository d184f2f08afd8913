"""The user is told when kernels are being compiled."""

import pytest

from fdsmlib.engines import open_engine
from fdsmlib.kernels.jit import kernel
from fdsmlib.settings import Settings


@pytest.mark.parametrize("quiet", [False, True])
def test_a_job_says_once_that_it_compiles(capsys, quiet):
    with open_engine(Settings(master="none", quiet=quiet)) as engine:
        # A closure is never cached.
        kernels = [kernel(lambda x: x + quiet) for _ in range(2)]
        engine.map(lambda _, compiled: compiled(1), None, kernels)
    assert capsys.readouterr().err.count("Compiling for this machine") == (0 if quiet else 1)
    with open_engine(Settings(master="none")):
        kernels[0](1)
    assert not capsys.readouterr().err
