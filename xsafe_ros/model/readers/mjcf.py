"""Compiles MJCF. Includes pass through our reader, so they have the limits of any other file."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import mujoco

from xsafe_ros.errors import ModelError
from xsafe_ros.model.readers.files import attribute, parse_xml, read_xml_text

_LOOKS = ("texture", "material")


def compile_xml(root: Element, folder: Path) -> mujoco.MjModel:
    """The model of a `<mujoco>` element whose relative paths start at `folder`."""
    homes: dict[Element, Path] = {}
    _inline_includes(root, folder, folder, homes)
    _drop_looks(root)
    _locate_assets(root, folder, homes)
    try:
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, encoding="unicode"))
        spec.modelfiledir = f"{folder}/"
        return spec.compile()
    except (ValueError, mujoco.FatalError) as error:
        raise ModelError(f"MuJoCo refuses it: {' '.join(str(error).split())}") from None


def _inline_includes(
    element: Element, folder: Path, here: Path, homes: dict[Element, Path]
) -> None:
    """Replace each include by its contents, and note in `homes` the file that they came from.

    As in MuJoCo, a path starts at the main file's `folder`, or else at the including file's.
    """
    children: list[Element] = []
    for child in element:
        if child.tag != "include":
            _inline_includes(child, folder, here, homes)
            children.append(child)
            continue
        name = attribute(child, "file")
        path = (folder / name if (folder / name).is_file() else here / name).resolve()
        if path in homes.values():
            raise ModelError(f"'{path}' is included twice")
        text = read_xml_text(path)
        try:
            included = parse_xml(text)
        except ModelError as error:
            raise ModelError(f"'{path}' {error}") from None
        homes.update(dict.fromkeys(included.iter(), path))
        _inline_includes(included, folder, path.parent, homes)
        children.extend(included)
    element[:] = children


def _locate_assets(root: Element, folder: Path, homes: dict[Element, Path]) -> None:
    """Make absolute the paths that MuJoCo could resolve only if it had read the files itself."""
    mesh_folder = folder
    for compiler in root.findall("compiler"):
        mesh_folder = folder / compiler.get("meshdir", compiler.get("assetdir", mesh_folder))
    for asset in root.findall("asset/*[@file]"):
        starts = [folder if asset.tag == "model" else mesh_folder]
        starts += [homes[asset].parent] if asset in homes else []
        paths = (start / attribute(asset, "file") for start in starts)
        asset.set("file", str(next(filter(Path.is_file, paths), asset.get("file"))))


def _drop_looks(root: Element) -> None:
    """Textures are slow to load, and a missing one is no reason to refuse a robot."""
    for asset in root.findall("asset"):
        asset[:] = [child for child in asset if child.tag not in _LOOKS]
    for element in root.iter():
        element.attrib.pop("material", None)
        if element.tag == "light":
            element.attrib.pop("texture", None)
