from xsafe_ros.nodes.launch.launching import gripper_parameters, gripper_remappings


def test_a_gripper_topic_implies_separate_gripper():
    given = {"gripper_topic": "/hand", "gripper_action": ""}
    assert gripper_parameters(given) == {"separate_gripper": True}
    assert gripper_remappings(given) == [("xsafe/gripper_commands", "/hand")]


def test_what_is_not_given_leaves_the_parameter_file_alone():
    given = {"gripper_topic": "", "gripper_action": "/hand"}
    assert gripper_parameters(given) == {"gripper_action": "/hand"}
    assert gripper_remappings(given) == []
