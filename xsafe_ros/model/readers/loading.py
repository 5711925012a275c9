"""Loads a robot from a URDF, xacro or MJCF description.

MuJoCo, xacro and the mesh libraries are imported only for a description that needs them.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from xml.etree.ElementTree import Element

from xsafe_ros.errors import ModelError, suggestion
from xsafe_ros.model.readers import macros, urdf
from xsafe_ros.model.readers.assembly import assemble, warn
from xsafe_ros.model.readers.files import Locator, parse_xml, read_xml_text
from xsafe_ros.model.readers.srdf import Semantics, read_semantics
from xsafe_ros.model.resources import data_path
from xsafe_ros.model.tree import LinkTree

PathName = str | PathLike[str]
PACKAGED_JOINTS = {"xarm7": tuple(f"joint{index}" for index in range(1, 8))}


def load_tree(
    source: PathName,
    joints: Sequence[str] | None = None,
    srdf: PathName | None = None,
    package_paths: Sequence[PathName] = (),
    xacro_args: Mapping[str, object] | None = None,
) -> LinkTree:
    """See `Robot.load`."""
    if isinstance(source, str) and source in PACKAGED_JOINTS:
        return _load_packaged(source, joints, srdf)
    path = _find(source, package_paths)
    locator = Locator(path.parent, package_paths)
    semantics = _semantics(srdf, package_paths, xacro_args)
    with _naming(f"'{path}'"):
        root = _parse(read_xml_text(path), path, locator, xacro_args)
        return _build(root, locator, joints, semantics)


def tree_from_xml(
    text: str,
    joints: Sequence[str] | None = None,
    srdf: PathName | None = None,
    package_paths: Sequence[PathName] = (),
    xacro_args: Mapping[str, object] | None = None,
) -> LinkTree:
    """See `Robot.from_xml`."""
    if not isinstance(text, str):
        raise ModelError(f"a robot description must be text, not {type(text).__name__}")
    locator = Locator(Path.cwd(), package_paths)
    semantics = _semantics(srdf, package_paths, xacro_args)
    with _naming("robot description"):
        return _build(_parse(text, None, locator, xacro_args), locator, joints, semantics)


def description_root(
    source: str, package_paths: Sequence[PathName], xacro_args: Mapping[str, object]
) -> Element:
    """The XML of a packaged robot, a file or a text, with its macros expanded."""
    return located_description(source, package_paths, xacro_args)[0]


def located_description(
    source: str, package_paths: Sequence[PathName], xacro_args: Mapping[str, object]
) -> tuple[Element, Locator]:
    """`description_root`, and what finds the files that it names."""
    if source.lstrip("\ufeff \t\r\n").startswith("<"):
        locator = Locator(Path.cwd(), package_paths)
        return _parse(source, None, locator, xacro_args), locator
    packaged = source in PACKAGED_JOINTS
    path = data_path("urdf", f"{source}.urdf") if packaged else _find(source, package_paths)
    locator = Locator(path.parent, package_paths)
    return _parse(read_xml_text(path), path, locator, xacro_args), locator


def _load_packaged(name: str, joints: Sequence[str] | None, srdf: PathName | None) -> LinkTree:
    path = data_path("urdf", f"{name}.urdf")
    links = urdf.read_links(parse_xml(read_xml_text(path)), Locator(path.parent))
    semantics = _semantics(srdf or path.with_suffix(".srdf"), (), None)
    chosen = PACKAGED_JOINTS[name] if joints is None else joints
    return assemble(name, links, chosen, semantics, find_overlaps=not (joints is srdf is None))


def _build(
    root: Element, locator: Locator, joints: Sequence[str] | None, semantics: Semantics
) -> LinkTree:
    if root.tag == "robot":
        links = urdf.read_links(root, locator)
        return assemble(root.get("name", "robot"), links, joints, semantics)
    if root.tag == "mujoco":
        from xsafe_ros.model.readers import compiled, mjcf

        model = mjcf.compile_xml(root, locator.folder)
        return compiled.read_model(model, joints, semantics, hulls=False)
    raise ModelError(f"the root is <{root.tag}>, but URDF has <robot> and MJCF has <mujoco>")


def _semantics(
    srdf: PathName | None,
    package_paths: Sequence[PathName],
    xacro_args: Mapping[str, object] | None,
) -> Semantics:
    if not srdf:
        return Semantics()
    is_text = isinstance(srdf, str) and srdf.lstrip("\ufeff \t\r\n").startswith("<")
    path = None if is_text else _find(srdf, package_paths)
    locator = Locator(path.parent if path else Path.cwd(), package_paths)
    with _naming(f"'{path}'" if path else "SRDF"):
        text = read_xml_text(path) if path else str(srdf)
        return read_semantics(_parse(text, path, locator, xacro_args))


def _parse(
    text: str, path: Path | None, locator: Locator, xacro_args: Mapping[str, object] | None
) -> Element:
    root = parse_xml(text)
    if not (macros.uses_xacro(root) or (path and path.suffix.lower() == ".xacro")):
        return root
    text, known = macros.expand(text, path, locator, xacro_args or {})
    root = parse_xml(text)
    # An SRDF has no links, and gets the description's arguments whether it needs them or not.
    if known and (root.tag == "mujoco" or root.find("link") is not None):
        for name in sorted(set(xacro_args or ()) - known):
            warn(f"the description has no xacro argument '{name}'{suggestion(name, known)}")
    return root


def _find(source: PathName, package_paths: Sequence[PathName]) -> Path:
    if not isinstance(source, str | PathLike):
        raise ModelError(f"a description is given by its path, not by {source!r}")
    name = str(source)
    if name.lstrip("\ufeff \t\r\n").startswith("<"):
        raise ModelError("this is XML and no path; pass a description's text to Robot.from_xml")
    try:
        return Locator(Path.cwd(), package_paths).file(name)
    except ModelError as error:
        raise ModelError(f"{error}{suggestion(name, PACKAGED_JOINTS)}") from None


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        message = str(error)
        raise ModelError(
            message if message.startswith(source) else f"{source}: {message}"
        ) from None
