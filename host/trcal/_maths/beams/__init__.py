"""Radiation patterns and what is measured on them."""
