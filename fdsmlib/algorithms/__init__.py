"""The network algorithms that the main job uses too. All others are in ``fdsmlib.network.algorithms``."""
