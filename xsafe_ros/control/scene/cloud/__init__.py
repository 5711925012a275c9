"""Point clouds and depth images, and the voxels that remember what they have shown.

`scan` reads either as rays, `cleaning` takes noise and flying pixels out, `gathering` turns the
returns outside the `masks` into voxels, and `carving` takes away those that the rays pass through.
`occupancy` runs these steps, and `store` keeps the result with each sensor's `health`, which
the `yardstick` of the arm also tests.
"""

from xsafe_ros.control.scene.cloud.depth import DepthImage
from xsafe_ros.control.scene.cloud.points import Cloud
from xsafe_ros.control.scene.cloud.settings import CloudSettings, check_corners

__all__ = ["Cloud", "CloudSettings", "DepthImage", "check_corners"]
