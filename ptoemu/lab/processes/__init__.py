"""The processes behind a run, and what they share."""
