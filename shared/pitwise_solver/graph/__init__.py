"""Precedence: slope cones, arcs and the maximum closure."""
