"""An xArm7 control box on the loopback interface, with the simulated arm behind it."""
