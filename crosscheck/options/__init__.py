"""What the commands' options share: declarations, groups, spelling, and the files they name."""
