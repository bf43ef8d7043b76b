"""Rig files: reading, checking and writing them."""
