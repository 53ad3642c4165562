"""Writes a shovel case from one period of a long-term plan."""
