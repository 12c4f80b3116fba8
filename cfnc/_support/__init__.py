"""Services for every layer above the kernels: threads, progress, saving, text and figures."""
