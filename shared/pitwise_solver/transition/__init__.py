"""The choice between an open pit, a block cave and both, by branch and bound over levels."""
