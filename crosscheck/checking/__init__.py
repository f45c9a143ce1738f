"""Campaigns that judge solvers on many instances, and the gate that guards their results."""
