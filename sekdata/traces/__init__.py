"""Decode a tunnelling current into orientations and hops, and simulate one."""
