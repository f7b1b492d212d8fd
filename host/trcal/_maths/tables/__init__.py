"""From measured states to the contents of a table."""
