"""Feeding recorded readings through the controller."""
