"""Small robots whose true distances are known."""

import numpy as np
import trimesh

# The bounds of three overlapping boxes: a floor and two prongs, 80 mm apart.
FORK = np.array(
    [
        [(-0.02, -0.05, 0), (0.02, 0.05, 0.02)],
        [(-0.02, -0.05, 0), (0.02, -0.04, 0.1)],
        [(-0.02, 0.04, 0), (0.02, 0.05, 0.1)],
    ]
)


def shape(geometry, at=(0, 0, 0)):
    origin = '<origin xyz="{} {} {}"/>'.format(*at)
    return f"<collision>{origin}<geometry>{geometry}</geometry></collision>"


def box(size, at=(0, 0, 0)):
    return shape('<box size="{} {} {}"/>'.format(*size), at)


def ball(radius, at=(0, 0, 0)):
    return shape(f'<sphere radius="{radius}"/>', at)


def wrist(base, tip, height, first="0 0 1", pitch=0.01):
    """`yaw` about `first`, and then `pitch`, with a shapeless link between base and tip."""
    joints = (
        ("yaw", "base", "middle", height, first, 3),
        ("pitch", "middle", "tip", 0, "0 1 0" if first == "0 0 1" else "0 0 1", pitch),
    )
    return (
        f'<robot name="wrist"><link name="base">{base}</link><link name="middle"/>'
        f'<link name="tip">{tip}</link>'
        + "".join(
            f'<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="{child}"/>'
            f'<origin xyz="0 0 {z}"/><axis xyz="{axis}"/>'
            f'<limit lower="{-end}" upper="{end}"/></joint>'
            for name, parent, child, z, axis, end in joints
        )
        + "</robot>"
    )


def hand(gap, fingers=3):
    """Fingers 20 mm thick and `gap` apart, each of which spreads sideways and bends."""
    text = '<robot name="hand"><link name="palm"/>'
    for at in range(fingers):
        finger = box((0.02, 0.02, 0.06), (0, 0, 0.07))
        text += f'<link name="knuckle{at}"/><link name="finger{at}">{finger}</link>'
        for name, parent, child, y, axis, end in (
            ("spread", "palm", f"knuckle{at}", at * (0.02 + gap), "1 0 0", 0.4),
            ("bend", f"knuckle{at}", f"finger{at}", 0, "0 1 0", 1.5),
        ):
            text += (
                f'<joint name="{name}{at}" type="revolute"><parent link="{parent}"/>'
                f'<child link="{child}"/><origin xyz="0 {y} 0"/><axis xyz="{axis}"/>'
                f'<limit lower="{-end}" upper="{end}"/></joint>'
            )
    return text + "</robot>"


def fork_mesh():
    return trimesh.util.concatenate([trimesh.creation.box(bounds=bounds) for bounds in FORK])


def fork(folder, mesh=None):
    """A ball that swings between the prongs, never within 29 mm of the mesh."""
    (mesh or fork_mesh()).export(folder / "fork.stl")
    text = wrist(shape('<mesh filename="fork.stl"/>'), ball(0.01, (0, 0, 0.04)), 0.1, "0 1 0", 1)
    (folder / "fork.urdf").write_text(text)
    return folder / "fork.urdf"
