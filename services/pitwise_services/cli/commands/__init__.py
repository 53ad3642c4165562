"""One module for each command: its docstring is the help, with `configure(parser)` and `run(arguments)`."""
