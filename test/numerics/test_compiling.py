"""A cold start compiles in other processes, says so, and does it once."""

import os
import subprocess
import sys

import numpy as np
import pytest

from mcmtt_ros.numerics import compiling
from mcmtt_ros.numerics.sorting import ascending

KERNELS = """
from mcmtt_ros.numerics.kernels import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def halve(x):
    return x / 2
"""
START = """
from made_up import double, halve
from mcmtt_ros.numerics.compiling import warm_up

warm_up(lambda: halve(double(4)))
print(halve(double(4)), sum(len(one.stats.cache_misses) for one in (double, halve)) > 0, end=" ")
print(sum(len(one.stats.cache_hits) for one in (double, halve)))
"""


@pytest.mark.slow
def test_kernels_compile_elsewhere_and_only_once(tmp_path):
    (tmp_path / "made_up.py").write_text(KERNELS)
    environment = os.environ | {"MCMTT_CACHE": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True, "timeout": 180}
    cold, warm = (subprocess.run([sys.executable, "-c", START], **options) for _ in range(2))
    assert (cold.stdout, cold.stderr.count("only this once\n")) == ("4.0 True 2\n", 1)
    assert (warm.stdout, warm.stderr) == ("4.0 False 2\n", "")


def test_without_the_private_hook_numba_compiles_in_its_own_way(monkeypatch):
    monkeypatch.setattr(compiling, "_HOOK", "_gone_from_numba")
    results = []
    compiling.warm_up(lambda: results.append(ascending(np.array([2.0, 1.0])).tolist()))
    assert results == [[1, 0]]


def test_others_can_tell_while_a_process_compiles(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    with compiling._turn("the tracker"):
        assert compiling.is_compiling()
    assert not compiling.is_compiling()
