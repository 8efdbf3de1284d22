"""The compiled Fourier pricer. Importing its modules loads numba, so callers import late."""
