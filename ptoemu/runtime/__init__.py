"""Conducting one run: its processes, recorder, monitor and emulator."""
