"""The arithmetic of bounded least squares for small problems."""
