"""Simulated annealing of stages together with a bench-phase schedule for them: the compiled part."""
