"""Measuring a body's coefficients in the tank."""
