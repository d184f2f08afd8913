"""The short cuts in compiling change no result, and the user is told that it goes on."""

import gc

import numba
import numpy as np
import pytest

from fdsmlib.engines import open_engine
from fdsmlib.kernels.jit import inline, kernel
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
    assert gc.isenabled()


def test_arrays_outlive_the_functions_that_borrow_make_and_return_them():
    rest = inline(lambda values: values[1:])
    second = inline(lambda values: values[1:][0])

    @inline
    def move_up(values):
        values[1:] = values[:-1]

    @kernel
    def work(n):
        tail = rest(np.arange(n))
        other = np.full(n, -1)
        move_up(tail)
        return tail, second(tail) + second(other)

    tail, total = work(5)
    assert (tail.tolist(), total) == ([1, 1, 2, 3], 0)
    # The user's own functions can use what numba compiled on the way.
    assert numba.njit(lambda n: np.full(n, -1))(2).tolist() == [-1, -1]
