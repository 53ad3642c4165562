"""Nested shells, and the stages in which a pit is mined."""
