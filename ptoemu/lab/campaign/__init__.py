"""A day in the tank: a plan of tests, run in order and kept in one folder."""
