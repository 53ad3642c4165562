"""Stages drawn with benches and ramps."""
