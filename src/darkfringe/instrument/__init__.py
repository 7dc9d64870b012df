"""The array, combiner, channels, field of view, perturbations and planet template."""
