"""Checking and calibrating a rig before the waves."""
