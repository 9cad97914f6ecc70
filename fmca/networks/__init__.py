"""Networks. Each is built from the shape of one input and a number of outputs."""
