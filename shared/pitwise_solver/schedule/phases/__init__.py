"""Bench-phase schedules (after Goycoolea, Espinoza, Moreno and Rivera, 2015), with a proven bound.

The search has a variable for each increment and period and none for blocks, though every block chooses its
own destination: `master` generates the policies that route an increment as they are needed.
"""
