"""Running a solver, ours or a user's, for `check` and `bench` alike."""
