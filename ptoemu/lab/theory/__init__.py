"""A rig in the frequency domain."""
