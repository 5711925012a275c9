"""How kernels are compiled, and where the machine code is cached.

Kernels never allocate: they work in fixed records (see `memory`), without reference counts.
"""

import hashlib
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from xsafe_ros.model.cache import private_folders

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. A constant argument is cast too, or Numba compiles its callee again for it.
f32: Any = np.float32
f64: Any = np.float64
i32: Any = np.int32
i64: Any = np.int64
u32: Any = np.uint32
u64: Any = np.uint64

ENTRIES: list[Any] = []  # every kernel that Python calls, of the modules imported so far

_READ_BY_KERNELS = ("memory.py", "pacing.py")  # though they do not import this module
_njit: Any = numba.njit  # its type stubs lack the options used here
_config: Any = numba.config

# Fused multiply-add only rounds less. The other fast-math liberties would void the proofs.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, so that their loops can be vectorised."""
    return cast(Function, _njit(forceinline=True, **_INTERNAL)(function))


def spliced(function: Function) -> Function:
    """Paste a function into its one caller, so that its large callees are not optimised twice."""
    return cast(Function, _njit(inline="always", **_INTERNAL)(function))


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, and cache it with all that it calls."""
    return _cached(function, nogil=True)


def brief_entry(function: Function) -> Function:
    """An `entry` that keeps the GIL, since getting it back would take longer than the kernel."""
    return _cached(function, nogil=False)


def _cached(function: Function, nogil: bool) -> Function:
    users_folder = _config.CACHE_DIR
    _config.CACHE_DIR = str(cache_folder())
    try:
        compiled = _njit(cache=True, nogil=nogil, no_cfunc_wrapper=True, **_OPTIONS)(function)
    finally:
        _config.CACHE_DIR = users_folder
    ENTRIES.append(compiled)
    return cast(Function, compiled)


def cache_is_cold() -> bool:
    """Whether the next SafetyFilter has to compile its kernels."""
    return not any(cache_folder().rglob("separating_planes.grow*.nbc"))


@cache
def cache_folder() -> Path:
    """A writable folder that belongs to exactly this kernel source.

    Numba checks only the file of a cached function, not those of its callees, so after an upgrade
    it would run old collision code. A folder for each source digest rules that out.
    """
    # Loading a cache runs its code, so never use another user's folder.
    lasting = next(private_folders(f"kernels-{_source_digest()}"), None)
    return lasting or Path(tempfile.mkdtemp(prefix="xsafe_ros-"))


def _source_digest() -> str:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{package} {numba.__version__} {sys.version}".encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"xsafe_ros.collision.jit" in source or path.name in _READ_BY_KERNELS:
            digest.update(source)
    return digest.hexdigest()[:16]
