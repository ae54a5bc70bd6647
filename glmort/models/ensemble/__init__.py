"""Ensembles: several models that are fitted, projected and saved as one."""
