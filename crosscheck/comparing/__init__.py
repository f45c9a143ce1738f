"""The one engine of `compare`, `sweep` and `study`: solvers on the same cases, and their means."""
