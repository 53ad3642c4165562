"""Bounds on NPV: the decomposition of Bienstock and Zuckerberg (2009), cuts and branching."""
