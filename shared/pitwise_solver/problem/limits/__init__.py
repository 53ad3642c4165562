"""One module for each kind of limit, which yields its rows."""
