"""A first run, which compiles, must give the same bits as the later ones, which load the cache."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys

import numpy as np
from numba.extending import is_jitted

import polyfk

SOLVE = """
import sys
import numpy as np
from polyfk import Mesh, Method, Problem, box_mesh, solve

box, rng = box_mesh((12, 12, 12)), np.random.default_rng(0)
element = np.unique((box.centres * 3).astype(int), axis=0, return_inverse=True)[1].ravel()
fibre = rng.normal(size=(len(element), 3))
tensor = 1e-2 * (np.eye(3) + fibre[:, :, None] * fibre[:, None])
initial = 0.5 * np.exp(-20 * (box.centres**2).sum(axis=1))
problem = Problem(Mesh(box.points, box.cells, element), tensor, 1.0, initial)
np.save(sys.argv[1], solve(problem, 1.0, 0.25, Method(2)).w)
"""


def test_compiling_and_loading_the_kernels_give_the_same_bits(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for name in ("compiled.npy", "loaded.npy"):
        subprocess.run([sys.executable, "-c", SOLVE, tmp_path / name], env=environment, check=True)
        assert any((tmp_path / "cache").rglob("*.nbc"))
    assert np.array_equal(np.load(tmp_path / "compiled.npy"), np.load(tmp_path / "loaded.npy"))


def test_no_kernel_calls_another_without_inlining_it():
    calls = [
        (caller.__name__, callee)
        for module in pkgutil.walk_packages(polyfk.__path__, "polyfk.")
        for caller in vars(importlib.import_module(module.name)).values()
        if is_jitted(caller)
        for name in caller.py_func.__code__.co_names
        if is_jitted(callee := caller.py_func.__globals__.get(name))
    ]
    assert calls
    assert [call for call in calls if not call[1].targetoptions.get("forceinline")] == []


def test_the_cache_follows_inlined_code_and_serves_a_read_only_copy(tmp_path):
    inner = "from polyfk.compiled import inline\n@inline\ndef part(x):\n    return {} * x\n"
    first, copy = tmp_path / "first", tmp_path / "copy"
    first.mkdir()
    (first / "outer.py").write_text(
        "from inner import part\nfrom polyfk.compiled import kernel\n"
        "@kernel\ndef whole(x):\n    return part(x)\n"
    )

    def run(folder, before="", **environment):
        code = f"{before}from outer import whole; print(whole(1), len(whole.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()

    for factor in "23":
        (first / "inner.py").write_text(inner.format(factor))
        assert run(first) == [factor, "0"]
    shutil.copytree(first, copy, copy_function=shutil.copyfile)
    # Permissions would not bind a test that runs as root.
    read_only = "import os, polyfk; os.access = lambda *_: False; "
    assert run(copy, read_only, NUMBA_CACHE_DIR=str(tmp_path / "own")) == ["3", "1"]
