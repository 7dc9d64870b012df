"""Star, planets and zodis. Spectral densities are per µm; all else is SI."""
