"""The main job from end to end, on a virtual array."""
