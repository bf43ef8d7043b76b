"""Feeding what was recorded through the controller."""
