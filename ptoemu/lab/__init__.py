"""A folder for each thing that people do with a rig."""
