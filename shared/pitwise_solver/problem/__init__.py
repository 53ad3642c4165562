"""The scheduling problem: the ground that it covers, its limits, windows and coarse copies."""
