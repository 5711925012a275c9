"""Which vertices of a piece can cross the plane that parts it from an obstacle at q."""

from xsafe_ros.collision.jit import kernel
from xsafe_ros.collision.kinematics import pair_motion
from xsafe_ros.collision.memory import MAX_THREATS, Record
from xsafe_ros.collision.simplex import lowest_vertex
from xsafe_ros.collision.vectors import as_frame, cross, dot, put, row, scale, sub, unrotate, vector


@kernel
def find_threats(world: Record, pair: Record, least: float) -> int:
    """Count the vertices of a that may cross the plane in the box, and list the first of them.

    The plane stands `least` off obstacle b. With no such vertex, the whole box is free.
    """
    normal, frame = vector(pair.normal), as_frame(world.frames[pair.a.body])
    top = row(world.vertices, lowest_vertex(world, pair.b, world.frames, scale(normal, -1.0)))
    pair.plane = dot(normal, top)
    # Each joint's effect on the height of a vertex is affine in the vertex's own coordinates.
    joints, index = 0, pair.a.body
    while index > 0:
        body, joint = world.bodies[index], as_frame(world.frames[index])
        rate = abs(body.multiplier * world.width[body.joint])
        slope = scale(cross(normal, joint[2]), 0.0 if body.prismatic else rate)
        put(world.effects[joints], unrotate(frame, slope))
        lift = (
            rate * dot(normal, joint[2]) if body.prismatic else dot(slope, sub(frame[3], joint[3]))
        )
        world.effects[joints, 3] = lift
        joints, index = joints + 1, body.parent
    needed = pair.plane + least + pair.a.radius + pair.b.radius - dot(normal, frame[3])
    needed += 0.5 * pair_motion(world, pair, world.width)[3]
    up, count = unrotate(frame, normal), 0
    for index in range(pair.a.start, pair.a.start + pair.a.count):
        vertex = row(world.vertices, index)
        height = dot(up, vertex)
        for joint_index in range(joints):
            height -= abs(
                dot(row(world.effects, joint_index), vertex) + world.effects[joint_index, 3]
            )
        if height < needed:
            pair.threats[min(count, MAX_THREATS - 1)] = index
            count += 1
    return count
