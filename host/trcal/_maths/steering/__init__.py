"""Choosing the codes of a whole array together."""
