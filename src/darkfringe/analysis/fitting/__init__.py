"""Spectra, positions, temperatures and radii, by maximum likelihood.

This is section 3.3 of the paper (Huber et al. 2025), and docs/analysis.md, "Spectra and
positions". The modules share these conventions:

- Data y′ are (row, frame) in photoelectrons per frame. A row is one channel of one kernel, and the
  rows run kernel after kernel.
- y = Wy′ are the *whitened* data. Py′, with the precision P = WᵀW, are the *weighed* data.
- Fluxes are in ph/s/m²/µm. In a shape, "planet × channel" is one axis, planet after planet.
- Positions are (east, north) of the star in rad. Flattened, planet after planet, they are the
  *coordinates*.

Read `extraction.py` first, which fits spectra at given positions. `position_fit.py` frees the
positions too, by minimising `chi_square.py`, which `time_basis.py` makes fast. `position_errors.py`
gives their covariance, and `position_intervals.py` their confidence intervals.

Three modules choose where such a fit starts: `planets.py` for the planets of a scenario,
`source_search.py` for an unknown number of sources, whose other possible places `alternatives.py`
lists, and `free_search.py` for a source with an unusual spectrum. `blackbody_fit.py` turns a
spectrum into a temperature and a radius.
"""
