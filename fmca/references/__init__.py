"""Reference processes: how the pair (x, u) is built from a data set's rows."""
