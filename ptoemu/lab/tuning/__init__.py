"""Finding the best gains: on paper, in simulation and in the tank."""
