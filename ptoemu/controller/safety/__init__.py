"""What keeps the model safe: the states, the supervision, the guard and letting go."""
