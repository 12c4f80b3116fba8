"""The kernels of power control."""
