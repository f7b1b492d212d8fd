"""Drift and faults from mutual coupling, before and after."""
