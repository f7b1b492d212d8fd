"""Thin numpy wrappers around the C core."""
