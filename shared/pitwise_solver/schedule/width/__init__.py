"""Schedules that keep a mining width (after Yarmuch and Sepulveda, 2024)."""
