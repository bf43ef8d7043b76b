"""Figures, checks and scores from records and logs."""
