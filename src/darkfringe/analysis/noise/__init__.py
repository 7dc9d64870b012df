"""The covariance Σ of the noise, and the whitening W that follows from it.

This is section 3.1 of the paper (Huber et al. 2025), and docs/analysis.md, "Covariance and
whitening". The data y′ and the planets' signal x′ are (row, frame), in photoelectrons per frame.
A row is one channel of one kernel: all channels of the first kernel, then those of the next. Σ is
(row, row), in photoelectrons². Whitened, the data are y = Wy′ and the signal x = Wx′, and a product
such as yᵀx sums over all rows and frames. Data are *centred* if each row has lost its mean over
time (the key `subtract_mean`). A sum is written ∑, to tell it from the covariance Σ.

Read `whitening.py` and `covariance.py` first, and then `estimation.py`, which picks the estimate
that an analysis's settings ask for. `bands.py` and `band_whitening.py` go beyond the paper, to
noise that is correlated from frame to frame. `in_time.py` learns such noise from `band_sums.py`,
with `power_spectra.py`. `fitted.py` does so with what is known of the star and the array.
`self_calibration.py` learns the noise from data that hold planets, and `photon_limit.py` gives the
signal-to-noise without perturbations.
"""
