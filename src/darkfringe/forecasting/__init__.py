"""What an analysis would find, without realisations.

- `signal_to_noise.py` derives the signal-to-noise of a weighted sum of the data. Start there.
- `prediction.py` applies that to one analysis of one scenario, with the help of `moments.py`,
  `flux_errors.py` and `estimated_covariance.py`. `interface.py` labels its results for
  `darkfringe.forecast`.
- `many_planets.py` and `planet_batches.py` apply it to the many planets of a survey.
- `tails.py` estimates false-alarm rates that are too rare to count. It alone draws random numbers.

The symbols are those of docs/forecast.md, "Method". The data are (row, frame), where a *row* r is
one kernel in one channel, and channels vary fastest. `darkfringe.leakage` gives their covariance as

    Σ_rr′(τ) = ∑_j S_j,rr′ ρ_j(τ).

Each *part* j of the noise has a matrix S_j in electrons², and an autocorrelation ρ_j of the lag τ.
Parts are kept in dictionaries whose keys, called `spectra`, name the power spectra that ρ_j is made
of. The key `WHITE` is that of the noise that is independent from frame to frame.
"""
