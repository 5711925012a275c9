from operator import attrgetter

import pytest

from xsafe_ros.arms.xarm7.sdk import load_sdk


@pytest.mark.parametrize(
    "name",
    [
        "core.utils.log.logger.setLevel",
        "core.config.x_config.XCONF.SocketConf.TCP_CONTROL_PORT",
        *(
            f"core.config.x_code.{kind}.title"
            for kind in ("ControllerError", "ControllerWarn", "GripperError")
        ),
    ],
)
def test_the_sdk_still_has_the_inner_names_that_we_use(name):
    try:
        assert attrgetter(name)(load_sdk())
    except AttributeError:
        pytest.fail(f"this SDK has dropped xarm.{name}; adapt arms/xarm7/sdk.py")
