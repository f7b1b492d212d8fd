"""The files of network analysers and circuit simulators: Touchstone, CITI and MDIF."""
