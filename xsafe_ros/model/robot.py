"""A robot as the filter needs it, and the ways to load one."""

from collections.abc import Mapping, Sequence
from os import PathLike

from xsafe_ros.model.readers.loading import load_tree, tree_from_xml
from xsafe_ros.model.tree import Joint, Link, LinkTree, ModelWarning

__all__ = ["Joint", "Link", "ModelWarning", "Robot"]


class Robot(LinkTree):
    """A robot, as seen from its base. Make one with `Robot.load`."""

    @staticmethod
    def load(
        source: str | PathLike[str],
        joints: Sequence[str] | None = None,
        srdf: str | PathLike[str] | None = None,
        package_paths: Sequence[str | PathLike[str]] = (),
        xacro_args: Mapping[str, object] | None = None,
    ) -> "Robot":
        """Load a packaged robot by name, or a URDF, xacro or MJCF file.

        Args:
            joints: The joints to filter, in order; by default all that mimic no other.
            srdf: A file, or its text, whose `disable_collisions` entries name the pairs to ignore.
            package_paths: Folders in which `package://` URIs are looked up.
            xacro_args: Values for the arguments of a xacro file.

        Raises:
            ModelError: The description cannot be read or used.
        """
        return Robot(**load_tree(source, joints, srdf, package_paths, xacro_args).fields())

    @staticmethod
    def from_xml(
        text: str,
        joints: Sequence[str] | None = None,
        srdf: str | PathLike[str] | None = None,
        package_paths: Sequence[str | PathLike[str]] = (),
        xacro_args: Mapping[str, object] | None = None,
    ) -> "Robot":
        """As `load`, for the text of a description, such as ROS's `robot_description`."""
        return Robot(**tree_from_xml(text, joints, srdf, package_paths, xacro_args).fields())
