"""The steps from which several algorithms are built. None of these is an algorithm that a user can run."""
