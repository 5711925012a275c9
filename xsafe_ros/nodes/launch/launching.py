"""What the launch files share. Needs no ROS."""

import atexit
import shutil
import tempfile
from pathlib import Path


def temporary_files(texts: list[str]) -> list[Path]:
    """Parameter files with these texts, which last as long as this process."""
    folder = Path(tempfile.mkdtemp(prefix="xsafe_launch_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    paths = [folder / f"{index}.yaml" for index in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths
