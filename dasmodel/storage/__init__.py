"""Our own versioned formats: problems, solutions and results."""
