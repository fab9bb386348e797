"""A damaged file in the kernels' cache is a miss: the kernel is compiled again, and the file is replaced."""

import importlib
import shutil
import sys

import pytest

from stratprice.kernels import compiler

# Its eight bytes stand in the machine code, where a test can find and change them.
CONSTANT = 0x1122334455667788
SOURCE = f"def shifted(x):\n    return x + {CONSTANT}\n"
# SHIFT is set from outside, as an import would set it.
READERS = """
from stratprice.kernels.compiler import inlined
def directly(x):
    return x + SHIFT
helper = inlined(directly)
def through_a_helper(x):
    return helper(x)
"""
DAMAGES = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
}


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Makes the kernel as a new process would, with its cache in the test's folder."""
    monkeypatch.setattr(compiler, "cache_folder", lambda: str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "KERNELS", [])
    (tmp_path / "small.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda: compiler.kernel(importlib.import_module("small").shifted)
    del sys.modules["small"]


def is_loaded(kernel):
    assert kernel(1) == 1 + CONSTANT
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "data"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_compiled_again_once(fresh_kernel, tmp_path, suffix, damage):
    is_loaded(fresh_kernel())
    [file] = tmp_path.rglob(f"*.{suffix}")

    file.write_bytes(DAMAGES[damage](file.read_bytes()))

    assert not is_loaded(fresh_kernel())
    assert is_loaded(fresh_kernel())


def test_changed_machine_code_is_not_run(fresh_kernel, tmp_path):
    is_loaded(fresh_kernel())
    [file] = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    changed = content.replace(CONSTANT.to_bytes(8, "little"), bytes(8))
    if changed == content:
        pytest.skip("this processor's code does not hold the constant in one piece")

    file.write_bytes(changed)

    assert not is_loaded(fresh_kernel())


def test_the_code_for_another_signature_is_not_run(fresh_kernel, tmp_path):
    kernel = fresh_kernel()
    kernel(1)
    kernel(1.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))

    shutil.copy(for_floats, for_integers)

    assert not is_loaded(fresh_kernel())


@pytest.mark.parametrize("reader", ["directly", "through_a_helper"])
def test_a_changed_constant_from_another_file_is_noticed(fresh_kernel, tmp_path, monkeypatch, reader):
    (tmp_path / "small.py").write_text(READERS)
    small = importlib.import_module("small")
    monkeypatch.setattr(small, "SHIFT", 1, raising=False)
    assert compiler.kernel(getattr(small, reader))(0) == 1

    small = importlib.reload(small)
    monkeypatch.setattr(small, "SHIFT", 2)

    assert compiler.kernel(getattr(small, reader))(0) == 2
