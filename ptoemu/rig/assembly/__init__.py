"""Building a controller and a plant from a rig file."""
