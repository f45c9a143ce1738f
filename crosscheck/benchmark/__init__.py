"""Time and operation counts for every solver, and the speed and memory targets."""
