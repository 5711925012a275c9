# A user's file in version 1 of the format. It must go on opening as it is: never edit it.
/**/xsafe:
  ros__parameters:
    margin: 0.008
    require_scene: false
    max_acceleration: [6, 6, 6, 6, 8, 8, 8]
    workspace_min: [-0.9, -0.9, -0.1]
    workspace_max: [0.9, 0.9, 1.4]
    frames:
      shelf: {parent: link_base, position: [0.24, 0.24, 0]}
    obstacles:
      upright: {shape: cylinder, radius: 0.03, height: 0.8, frame: shelf, position: [0, 0, 0.4]}
      lamp: {shape: sphere, radius: 0.05, position: [-0.5, 0, 1], padding: 0.02}
    objects:
      cup: {may_touch: ["*_finger"], rests_on: [table], padding: 0.002}
