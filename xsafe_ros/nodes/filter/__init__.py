"""The parts of the filter node: its loop, its parameters and its output."""
