"""The virtual bench: instruments around a virtual array, and servers that speak for them."""
