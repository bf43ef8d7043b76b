"""The controller's tables in the rig file. Nothing here runs in a tick."""
