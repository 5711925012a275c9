"""Renders demo.gif: one policy drives the simulated xArm7 at a post, without and with the filter.

MUJOCO_GL=egl python docs/images/render_demo.py    # needs Pillow
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import mujoco
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from xsafe_ros import Capsule, Configuration
from xsafe_ros.arms.simulated import SimulatedArm
from xsafe_ros.model.twin.saving import save_twin

WIDTH, HEIGHT = 340, 290  # of each half
TICKS, TICKS_A_FRAME, TICKS_A_TARGET = 1200, 16, 10
SWING = 1.5  # rad of joint1
POST = Capsule("post", 0.06, 0.26, position=(0.245, 0.228, 0.19))
BLUE, RED, SAND = (0.3, 0.6, 0.95), (0.95, 0.2, 0.15), (0.95, 0.75, 0.35)

setup = Configuration.load("xarm7", margin=0.02, correction="slide")
robot, period = setup.robot, 1 / setup.control.rate


def run(is_guarded: bool) -> Iterator[SimulatedArm]:
    """The arm at each frame, while the policy swings it past the post and back."""
    arm, controller = SimulatedArm(robot, [*setup.fixed, POST]), setup.controller()
    controller.set_obstacles(0.0, [POST])
    target = np.array(robot.ready_pose)
    for count in range(TICKS):
        now = count * period
        controller.receive_joint_state(now, arm.joint_names, arm.reported_positions)
        if count % TICKS_A_TARGET == 0:
            target[0] = np.interp(now, [0.3, 2.2, 3.2, 5.1], [0, SWING, SWING, 0])
            controller.set_target(now, target)
        command = controller.tick(now).command if is_guarded else target
        if command is not None:
            arm.command(dict(zip(robot.joint_names, command.tolist(), strict=True)))
        arm.advance(period)
        if count % TICKS_A_FRAME == 0:
            yield arm


def stage() -> mujoco.MjModel:
    with tempfile.TemporaryDirectory() as folder:
        save_twin(path := Path(folder, "twin.xml"), robot, [POST], {})
        model = mujoco.MjModel.from_xml_path(str(path))
    model.vis.headlight.ambient, model.vis.headlight.diffuse = (0.5,) * 3, (0.5,) * 3
    model.vis.headlight.specular, model.vis.quality.offsamples = (0.0,) * 3, 0
    return model


def picture(renderer: mujoco.Renderer, arm: SimulatedArm, title: str) -> Image.Image:
    model, camera = renderer.model, mujoco.MjvCamera()
    data, positions = mujoco.MjData(model), dict(zip(arm.joint_names, arm.positions, strict=True))
    for name, joint in robot.joints.items():
        data.joint(name).qpos = joint.multiplier * positions[joint.driver] + joint.offset
    mujoco.mj_kinematics(model, data)
    for index, body in enumerate(model.geom_bodyid):
        name = model.body(body).name
        colour = RED if arm.contacts.touching else BLUE
        model.geom_rgba[index, :3] = SAND if "post" in name else colour
    camera.lookat, camera.distance = (0.1, 0.1, 0.37), 1.25
    camera.azimuth, camera.elevation = 182, -14
    renderer.update_scene(data, camera)
    pixels = renderer.render()
    pixels[~pixels.any(axis=2)] = 255  # the background
    image = Image.fromarray(pixels)
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(17)
    pen.text((10, 8), title, "black", font)
    pen.text((10, HEIGHT - 28), f"Contacts: {arm.contacts.count}", "black", font)
    return image


def main() -> None:
    frames = []
    with mujoco.Renderer(stage(), HEIGHT, WIDTH) as renderer:
        for bare, guarded in zip(run(False), run(True), strict=True):
            frames.append(Image.new("RGB", (2 * WIDTH + 6, HEIGHT), "white"))
            frames[-1].paste(picture(renderer, bare, "Without the filter"))
            frames[-1].paste(picture(renderer, guarded, "With the filter"), (WIDTH + 6, 0))
    # One palette for all the frames, so that each stores only what has changed.
    palette = Image.fromarray(np.vstack(frames[::2])).quantize(32, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        Path(__file__).with_name("demo.gif"),
        save_all=True,
        append_images=rest,
        duration=round(1000 * TICKS_A_FRAME * period),
        loop=0,
        optimize=True,
    )
    print(f"contacts: {bare.contacts.count} without the filter, {guarded.contacts.count} with it")


if __name__ == "__main__":
    main()
