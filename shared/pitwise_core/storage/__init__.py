"""The artifact store, and the format of what it holds."""
