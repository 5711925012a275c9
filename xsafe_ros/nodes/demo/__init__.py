"""The demo's policy, and the nodes that watch and record it."""
