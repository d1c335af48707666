"""Population arithmetic: Numba kernels, and the PyTensor Op over them."""
