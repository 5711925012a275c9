import os
import tempfile

from xsafe_ros import Robot, SafetyFilter
from xsafe_ros.collision import jit


def test_a_filter_leaves_the_cache_warm():
    SafetyFilter(Robot.load("xarm7"))
    assert not jit.cache_is_cold()


def test_an_unusable_home_falls_back_on_a_private_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = jit.cache_folder.__wrapped__()
    assert folder.parent == tmp_path / f"xsafe_ros-{os.getuid()}"
    assert folder.parent.stat().st_mode & 0o077 == 0


def test_a_change_to_any_kernel_file_changes_the_cache(tmp_path, monkeypatch):
    kernel = tmp_path / "any" / "folder" / "callee.py"
    kernel.parent.mkdir(parents=True)
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "collision" / "jit.py"))
    digests = set()
    for value in (1, 2):
        kernel.write_text(f"from xsafe_ros.collision.jit import kernel\nLIMIT = {value}\n")
        digests.add(jit._source_digest())
    assert len(digests) == 2


def test_numba_still_has_the_private_options_that_the_kernels_use():
    from numba.core.cpu import CPUTargetOptions

    lost = [name for name in ("forceinline", *jit._INTERNAL) if not hasattr(CPUTargetOptions, name)]
    assert not lost, f"this Numba has dropped {lost}; adapt collision/jit.py"
    assert hasattr(jit._config, "CACHE_DIR"), "this Numba has no CACHE_DIR; adapt collision/jit.py"
