"""What force the PTO is to make. These run in the tick, and their keys are in `settings.laws`."""
