"""How work is run: threads, compiled kernels, caches, progress and memory limits."""
