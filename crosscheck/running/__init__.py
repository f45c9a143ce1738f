"""The one runner behind `check`, `bench` and `study`, and the folders that it fills."""
