"""Initial calibration: what to measure, and the errors that the readings imply."""
