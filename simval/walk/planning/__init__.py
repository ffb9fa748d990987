"""What is decided before walking: pools of walkers, their walls and their steps."""
