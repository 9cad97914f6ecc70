"""Config in, record out. Only this package and the entry points know Hydra."""
