"""Finds the packaged `urdf`, `config` and `launch` folders, however the package was installed."""

import site
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = "xsafe_ros"
_PACKAGE_DIR = Path(__file__).absolute().parent.parent


def data_path(folder: str, *parts: str) -> Path:
    """The path of `parts` inside a packaged folder, such as `data_path("config", "xarm7.yaml")`.

    Raises:
        FileNotFoundError: The installation lacks the folder.
    """
    roots = list(_data_roots())
    for root in roots:
        if (root / folder).is_dir():
            return root.joinpath(folder, *parts)
    searched = ", ".join(map(str, roots))
    raise FileNotFoundError(f"{PACKAGE} is installed without '{folder}'; looked in {searched}")


def _data_roots() -> Iterator[Path]:
    # In site-packages a sibling folder named `launch` or `config` is another project's.
    checkout = _PACKAGE_DIR.resolve().parent
    if (checkout / "pyproject.toml").is_file() and (checkout / "urdf").is_dir():
        yield checkout
    # The prefix that holds this very copy comes before any other installation.
    for prefix in (*_PACKAGE_DIR.parents[:5], Path(sys.prefix), Path(site.getuserbase())):
        yield prefix / "share" / PACKAGE
