"""A second process compiles what the first run on a machine will need, and nothing else."""

import subprocess
import sys
import time

import numba
import psutil
import pytest

from fdsmlib.assessment.compiling_ahead import in_second_process
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.kernels import code_cache
from tests.assessment.results.test_backbone import with_planted_pairs
from tests.graphs import skewed, write_csv

SIGNATURES = """
import gc, sys
import fdsmlib
from fdsmlib.assessment.compiling_ahead import compile_later_kernels
from fdsmlib.kernels.jit import _Kernel

def loaded():
    kernels = [found for found in gc.get_objects() if type(found) is _Kernel]
    return {(found.__name__, str(types)) for found in kernels for types in found.signatures}

fdsmlib.assess(sys.argv[1], sys.argv[2], samples=200, top_k=5, master="none")
needed = loaded()
compile_later_kernels()
# Only a larger run has results of several threads to merge.
assert needed and {name for name, _ in loaded() - needed} <= {"merge_heaps", "add_sparse"}, loaded() - needed
"""


def test_the_kernels_get_the_types_that_a_run_gives_them(tmp_path):
    source = write_csv(with_planted_pairs(skewed(600, 60, 0.08), 6), tmp_path / "edges.csv")
    subprocess.run([sys.executable, "-c", SIGNATURES, source, tmp_path / "run"], check=True)


def helpers():
    children = [child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in children if "compiling_ahead" in " ".join(child.cmdline())]


def test_the_second_process_fills_the_cache_and_ends_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with in_second_process(Budget.of(ThreadEngine(2), 4 << 30)):
        while not any(tmp_path.rglob("*.bin")):
            time.sleep(0.1)
            (helper,) = helpers()
    assert not helper.is_running()
    with in_second_process(Budget.of(ThreadEngine(2), 4 << 30)):
        assert not helpers()


@pytest.mark.parametrize(("workers", "memory"), [(1, 4 << 30), (2, 1 << 30)])
def test_there_is_no_second_process_without_a_core_and_memory_for_it(workers, memory, monkeypatch):
    monkeypatch.setattr(code_cache, "is_empty", lambda: True)
    started = []
    monkeypatch.setattr(subprocess, "Popen", lambda *command, **_: started.append(command))
    with in_second_process(Budget.of(ThreadEngine(workers), memory)):
        assert not started
