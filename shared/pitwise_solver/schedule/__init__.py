"""The searches for a schedule."""
