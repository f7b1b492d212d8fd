"""The instrument drivers that ship with trcal."""
