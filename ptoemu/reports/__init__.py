"""Plots and pages, for the command line and for Python alike."""
