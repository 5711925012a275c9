"""Where a robot's own links come near each other: the pieces and the margins that this asks for."""
