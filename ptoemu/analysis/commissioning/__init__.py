"""From the records of a calibration to a model of the axis, and a force loop for it."""
