"""The store of arrays, and Numba's store of machine code, under damage and change."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from geoch4 import cache
from geoch4.cache import cached, digest
from tests.conftest import ROOT

ARRAYS = {"mean": np.linspace(0, 1, 20), "names": np.array(["a", "稻"]), "flat": np.array(0.5)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOCH4_CACHE_DIR", str(tmp_path / "store"))
    return tmp_path / "store"


def is_whole(found):
    return list(found) == list(ARRAYS) and all(np.array_equal(found[name], ARRAYS[name]) for name in ARRAYS)


def test_a_stored_entry_is_served_as_it_was():
    cached("step", "key", ARRAYS.copy)
    assert is_whole(cached("step", "key", pytest.fail))


def test_any_damage_is_mended(folder):
    cached("step", "key", ARRAYS.copy)
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(0, len(whole), 3)]
    for damaged in [*flipped, *(whole[:end] for end in range(0, len(whole), 97)), bytes(len(whole))]:
        entry.write_bytes(damaged)
        assert is_whole(cached("step", "key", ARRAYS.copy))
    assert is_whole(cached("step", "key", pytest.fail))


def test_another_entry_under_its_name_is_not_served(folder):
    cached("other", "key", lambda: {"mean": np.zeros(20)})
    cached("step", "key", ARRAYS.copy)
    other, own = sorted(folder.iterdir())
    other.replace(own)
    assert is_whole(cached("step", "key", ARRAYS.copy))


def test_numpy_2_0_would_store_nothing_extra(monkeypatch):
    savez = np.savez

    def old_savez(file, **arrays):
        savez(file, **{name.replace("allow_", "an_array_"): array for name, array in arrays.items()})

    monkeypatch.setattr(np, "savez", old_savez)
    cached("step", "key", ARRAYS.copy)
    assert is_whole(cached("step", "key", pytest.fail))
    with pytest.raises(ValueError, match="objects"):
        cached("step", "objects", lambda: {"shapes": np.array([None])})


@pytest.mark.parametrize("wrap", [lambda a: [a], lambda a: {"a": (a,)}, lambda a: a.astype(object)])
def test_a_key_sees_the_middle_of_a_long_array(wrap):
    changed = np.zeros(5000)
    changed[2500] = 1
    assert digest(wrap(np.zeros(5000))) == digest(wrap(np.zeros(5000))) != digest(wrap(changed))


def test_a_key_sees_a_mask():
    assert digest(np.ma.array([1, 2], mask=[0, 1])) != digest(np.ma.array([1, 2], mask=[0, 0]))


def test_other_code_of_the_same_version_is_not_served(tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "geoch4", tmp_path / "geoch4", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(cache, "__file__", str(copy / "cache.py"))
    before = cache._code_digest()
    with (copy / "spatial" / "zonal.py").open("a") as source:
        source.write("CHANGED = True\n")
    monkeypatch.setattr(cache, "_CODE", before)
    cached("step", "key", lambda: {"old": np.zeros(1)})
    monkeypatch.setattr(cache, "_CODE", cache._code_digest())
    assert is_whole(cached("step", "key", ARRAYS.copy))


KERNEL = """
import sys
from pathlib import Path
from geoch4.compiling import compiled

def twice(x):
    return 2 * x

def loaded():
    kernel = compiled(twice)
    if sys.argv[1] == "ahead":
        kernel._cache.load_ahead(kernel)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)

assert [loaded(), loaded()] == [False, True]
for suffix in ("nbi", "nbc"):
    for share in (0, 0.1, 0.6):
        (file,) = Path("numba").rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[: int(file.stat().st_size * share)])
        assert [loaded(), loaded()] == [False, True], (suffix, share)
"""


@pytest.mark.parametrize("loaded", ["on call", "ahead"])
def test_truncated_machine_code_is_compiled_again_and_kept(tmp_path, loaded):
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "numba"), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "kernel.py", loaded], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr.decode()) == (0, "")


CHANGED = """
from geoch4.compiling import compiled

@compiled
def times(x):
    return FACTOR * x

times._cache.load_ahead(times)
print(times(2), times(0.25), sum(times.stats.cache_hits.values()))
"""


def test_code_loaded_ahead_is_that_of_the_present_source_and_the_arguments_types(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "numba"), "PYTHONPATH": str(ROOT)}
    line, printed = [sys.executable, "kernel.py"], []
    for factor in ("3", None, "10"):
        if factor:
            (tmp_path / "kernel.py").write_text(CHANGED.replace("FACTOR", factor))
        printed.append(subprocess.check_output(line, cwd=tmp_path, env=environment, text=True).strip())
    assert printed == ["6 0.75 0", "6 0.75 2", "20 2.5 0"]
