"""Test instances: their families, and how a failing one is made smaller."""
