"""The serial link to a controller."""
