from glmort.projection.assumptions import read_assumptions

read_options = read_assumptions  # SHIM
