"""Mean results against one quantity that varies."""
