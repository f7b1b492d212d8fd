"""What excitation errors do to a pattern: statistics, guaranteed bounds and random trials."""
