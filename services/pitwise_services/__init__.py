"""The Pitwise services and the `pitwise` command. Nothing here is public Python API."""
