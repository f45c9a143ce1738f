"""Private Numba kernels. They take arrays only, and work in nats with unit noise.

K subcarriers are one block-diagonal channel to them, so their rates are sums and not means.
"""
