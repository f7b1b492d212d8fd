"""From raw readings of states to state maps: merging, checking and filling."""
