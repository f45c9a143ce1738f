"""Every kind of solver behind one interface: ours, and users' in Python or Octave."""
