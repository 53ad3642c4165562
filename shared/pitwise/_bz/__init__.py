"""The linear relaxation, by the decomposition of Bienstock and Zuckerberg (2009)."""
