"""The study file: what it means, how it is read, and its quantities for each block."""
