"""Expected counts and their Poisson draws, on a CPU or a GPU."""
