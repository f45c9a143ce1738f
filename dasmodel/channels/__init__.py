"""From other people's arrays to batches of problems."""
