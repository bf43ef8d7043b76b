"""Rig files: reading, checking, scaling and writing them."""
