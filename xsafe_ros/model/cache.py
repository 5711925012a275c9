"""Keeps on disk what is slow to work out. A folder that cannot be used only costs time."""

import contextlib
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

Arrays = dict[str, np.ndarray]


def private_folders(name: str) -> Iterator[Path]:
    """Writable cache folders of this name. Another user's is never trusted."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (Path(home, "xsafe_ros"), Path(tempfile.gettempdir(), f"xsafe_ros-{os.getuid()}")):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            (root / name).mkdir(exist_ok=True)
        except OSError:
            continue
        if root.stat().st_uid == os.getuid() and os.access(root / name, os.W_OK):
            yield root / name


def cached_arrays(inputs: Iterable[object], compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gave for the same inputs, which are arrays or have an exact `repr`."""
    digest = hashlib.sha256()
    for each in inputs:
        if isinstance(each, np.ndarray):
            digest.update(repr(each.shape).encode() + each.tobytes())
        else:
            digest.update(repr(each).encode())
    folder = next(private_folders("links"), None)
    if folder is None:
        return compute()
    path = folder / f"{digest.hexdigest()[:32]}.npz"
    # The archive's checksums tell a damaged file, and its readers then raise almost anything.
    with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:
            with np.load(path) as stored:
                return dict(stored)
    arrays = compute()
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
        np.savez(Path(scratch, path.name), **arrays)  # type: ignore[arg-type]
        Path(scratch, path.name).replace(path)
    return arrays
