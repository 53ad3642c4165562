"""The optimiser. It knows no gRPC and no files; `solve` is its front door. Not public."""
