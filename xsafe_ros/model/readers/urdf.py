"""Turns the XML of a URDF into links."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from xml.etree.ElementTree import Element

import numpy as np

from xsafe_ros.errors import ModelError, suggestion
from xsafe_ros.model.geometry import pieces
from xsafe_ros.model.geometry.meshes import read_mesh, solid, solid_cylinder
from xsafe_ros.model.geometry.pieces import Solid
from xsafe_ros.model.geometry.poses import pose_matrix, turn_about
from xsafe_ros.model.readers.assembly import warn
from xsafe_ros.model.readers.bases import standing_on
from xsafe_ros.model.readers.files import Locator, attribute, number, numbers
from xsafe_ros.model.readers.limits import check_count
from xsafe_ros.model.tree import Joint, Link

_BASE_JOINTS = ("floating", "planar")
_X, _Y, _Z = np.eye(3)
_CHILDREN = {  # besides <origin>: what makes a shape, and what else vendors put there
    "link": {"collision", "visual", "inertial", "contact", "material", "gazebo", "sensor"},
    "collision": {"geometry", "material", "contact", "surface", "verbose"},
}
_ORIGIN_ATTRIBUTES = {"xyz", "rpy", "quat_xyzw"}


def read_links(root: Element, locator: Locator) -> list[Link]:
    """The links of a `<robot>`, parents first. A mimic joint names the joint that it follows."""
    elements = _by_name(root, "link")
    if not elements:
        raise ModelError("the robot has no link")
    check_count("links", len(elements))
    check_count("moving joints", sum(j.get("type") != "fixed" for j in root.findall("joint")))
    check_count("collision shapes", len(root.findall("link/collision/geometry")))
    _warn_of_slips(root)
    joints = _joints_by_child(root, elements)
    children: dict[str | None, list[str]] = {}
    for name in elements:
        above = _end(joints[name], "parent") if name in joints else None
        children.setdefault(above, []).append(name)
    roots = children.get(None, [])
    if len(roots) != 1:
        raise ModelError(f"exactly one link must have no parent joint, but these do: {roots}")

    base = _floating_base(roots[0], joints, children)
    links: list[Link] = []
    pending = [(roots[0], -1)]
    while pending:
        name, parent = pending.pop()
        pending += [(child, len(links)) for child in reversed(children.get(name, []))]
        link = Link(name, parent, np.eye(4))
        if name in joints and name != base:
            with _inside(joints[name]):
                link = replace(link, origin=_origin(joints[name]), joint=_joint(joints[name]))
        with _inside(elements[name]):
            links.append(_with_body(link, elements[name], locator))
    if len(links) < len(elements):
        loop = sorted(set(elements) - {link.name for link in links})
        raise ModelError(f"the joints of these links form a loop: {loop}")
    return links if base is None else standing_on(links, [k.name for k in links].index(base))


def _floating_base(
    root: str, joints: dict[str, Element], children: dict[str | None, list[str]]
) -> str | None:
    """The link behind a floating or planar joint, if that is the first joint on every branch."""
    first: list[str] = []
    pending = [root]
    while pending:
        for child in children.get(pending.pop(), []):
            (pending if joints[child].get("type") == "fixed" else first).append(child)
    floats = len(first) == 1 and joints[first[0]].get("type", "") in _BASE_JOINTS
    return first[0] if floats else None


def _warn_of_slips(root: Element) -> None:
    """ROS passes over what it does not know, and so do we, but here it may hide a shape."""
    slips = [f"<include {each.get('filename')}>" for each in root.findall("include")]
    for owner in (*root.findall("link"), *root.findall("joint")):
        where = f"in {owner.tag} '{owner.get('name')}'"
        for element in (owner, *owner.findall("collision")):
            tags = [child.tag for child in element]
            known = _CHILDREN.get(element.tag, {*tags} - {*get_close_matches("origin", tags)})
            unknown = [t for t in tags if t not in {*known, "origin"} and t.isalnum()]
            slips += [f"<{tag}> {where}" for tag in unknown]
            slips += [f"a second <origin> {where}"] * (tags.count("origin") > 1)
            for origin in element.findall("origin"):
                slips += [
                    f"<origin {n}> {where}" for n in origin.attrib.keys() - _ORIGIN_ATTRIBUTES
                ]
    if slips:
        warn(
            f"these mean nothing in a URDF, so a shape may be lost or misplaced: {'; '.join(slips)}"
        )


@contextmanager
def _inside(element: Element) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{element.tag} '{element.get('name')}': {error}") from None


def _child(element: Element, tag: str) -> Element:
    child = element.find(tag)
    if child is None:
        raise ModelError(f"<{element.tag}> needs a <{tag}>")
    return child


def _by_name(root: Element, tag: str) -> dict[str, Element]:
    elements: dict[str, Element] = {}
    for element in root.findall(tag):
        name = attribute(element, "name")
        if elements.setdefault(name, element) is not element:
            raise ModelError(f"two {tag}s are named '{name}'")
    return elements


def _end(joint: Element, end: str) -> str:
    return attribute(_child(joint, end), "link")


def _joints_by_child(root: Element, links: dict[str, Element]) -> dict[str, Element]:
    joints: dict[str, Element] = {}
    for joint in _by_name(root, "joint").values():
        with _inside(joint):
            child = _end(joint, "child")
            for name in (_end(joint, "parent"), child):
                if name not in links:
                    raise ModelError(f"there is no link '{name}'{suggestion(name, links)}")
            if joints.setdefault(child, joint) is not joint:
                raise ModelError(f"link '{child}' already has a parent")
    return joints


def _origin(element: Element) -> np.ndarray:
    origin = element.find("origin")
    if origin is None:
        return np.eye(4)
    shift = pose_matrix(numbers(origin, "xyz", 3, "0 0 0"))
    if "quat_xyzw" in origin.attrib:
        return shift @ pose_matrix((0, 0, 0), _unit(origin, "quat_xyzw", 4))
    roll, pitch, yaw = numbers(origin, "rpy", 3, "0 0 0")
    return shift @ turn_about(_Z, yaw) @ turn_about(_Y, pitch) @ turn_about(_X, roll)


def _unit(element: Element, name: str, count: int) -> np.ndarray:
    vector = numbers(element, name, count)
    if not vector.any():
        raise ModelError(f"<{element.tag} {name}> must not be zero")
    return vector / math.hypot(*vector)


def _joint(element: Element) -> Joint | None:
    name, kind = attribute(element, "name"), attribute(element, "type")
    if kind == "fixed":
        return None
    if kind not in ("revolute", "continuous", "prismatic"):
        raise ModelError(
            f"type must be revolute, continuous, prismatic or fixed, not '{kind}'"
            + ("; only the base of the whole robot may be that" if kind in _BASE_JOINTS else "")
        )
    axis, mimic = element.find("axis"), element.find("mimic")
    lower, upper = (-math.inf, math.inf) if kind == "continuous" else _range(element)
    joint = Joint(
        name,
        _X if axis is None else _unit(axis, "xyz", 3),
        lower,
        upper,
        driver=name,
        prismatic=kind == "prismatic",
        velocity=_rating(element, "velocity"),
        effort=_rating(element, "effort"),
    )
    if mimic is None:
        return joint
    multiplier, offset = number(mimic, "multiplier", "1"), number(mimic, "offset", "0")
    if attribute(mimic, "joint") == name:
        raise ModelError("it mimics itself")
    return replace(joint, driver=attribute(mimic, "joint"), multiplier=multiplier, offset=offset)


def _range(joint: Element) -> tuple[float, float]:
    limit = _child(joint, "limit")
    lower, upper = number(limit, "lower", "0"), number(limit, "upper", "0")
    if lower > upper:
        raise ModelError(f"the lower limit {lower} is above the upper limit {upper}")
    return lower, upper


def _rating(joint: Element, name: str) -> float:
    """A velocity or effort limit. CAD exporters write zero for one that they do not know."""
    limit = joint.find("limit")
    value = 0.0 if limit is None else number(limit, name, "0")
    return value if value > 0 else math.inf


def _with_body(link: Link, element: Element, locator: Locator) -> Link:
    parts = [
        (_geometry(geometry, locator), _origin(collision))
        for collision in element.findall("collision")
        for geometry in collision.findall("geometry") or [_child(collision, "geometry")]
    ]
    mass = element.find("inertial/mass")
    kilograms = 0.0 if mass is None else max(number(mass, "value", "0"), 0.0)
    has_visual = element.find("visual") is not None
    return replace(link.with_shapes(parts), mass=kilograms, has_visual=has_visual)


def _geometry(geometry: Element, locator: Locator) -> Solid:
    if len(geometry) != 1:
        raise ModelError(f"a <geometry> holds one shape, not {len(geometry)}")
    shape = geometry[0]
    kind = shape.tag.rpartition("}")[2]  # Drake writes its capsule in a namespace
    if kind == "mesh":
        vertices, faces = read_mesh(locator.file(attribute(shape, "filename")))
        count = 1 if len(shape.get("scale", "").split()) == 1 else 3
        scale = numbers(shape, "scale", count, "1 1 1")
        if not scale.all():
            raise ModelError("a mesh's scale must not be zero")
        return solid(vertices * scale, faces)
    if kind == "box":
        return Solid(pieces.box(_lengths(shape, "size", 3)))
    if kind == "sphere":
        return Solid(pieces.sphere(_lengths(shape, "radius")[0]))
    if kind in ("cylinder", "capsule"):
        size = _lengths(shape, "radius")[0], _lengths(shape, "length")[0]
        return solid_cylinder(*size) if kind == "cylinder" else Solid(pieces.capsule(*size))
    raise ModelError(f"<{kind}> is no box, sphere, cylinder, capsule or mesh")


def _lengths(shape: Element, name: str, count: int = 1) -> np.ndarray:
    lengths = numbers(shape, name, count)
    if not ((lengths >= 0) & (lengths <= 1000)).all():
        raise ModelError(f'<{shape.tag} {name}="{shape.get(name)}"> must be 0 to 1000 m')
    return lengths
