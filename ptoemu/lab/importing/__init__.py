"""Turning a solver's output into a table and a first rig file."""
