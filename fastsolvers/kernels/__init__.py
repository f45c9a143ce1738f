"""Private Numba kernels. They take arrays only, and work in nats with unit noise."""
