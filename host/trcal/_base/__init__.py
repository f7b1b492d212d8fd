"""What every layer shares: errors, units, limits and the shape of results."""
