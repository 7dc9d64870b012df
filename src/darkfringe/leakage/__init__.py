"""The covariance of the noise over channels and time, from a scenario alone and with no draws.

A perturbed instrument lets a fluctuating amount of light through its null. This package computes
the covariance of that leakage and of the photon noise as a short sum,

    Σ_rr′(τ) = Σ_j S_j,rr′ ρ_j(τ),

of matrices S_j, in electrons² per frame², times autocorrelations ρ_j of the lag τ in frames. One j
is the white noise of the photons and the readout, and every other is a product of perturbations.
The derivation, with the same symbols, is in docs/forecast.md, "Method".

Read the modules in this order:

- `summands.py` writes an output's counts as a sum over pairs of inputs.
- `derivatives.py` gives the counts' mean derivatives by the perturbations.
- `autocorrelation.py` gives a perturbation's autocorrelation, and its effect on sums over time.
- `groups.py` sorts the perturbations into groups with the same statistics.
- `expansion.py` builds the S_j and ρ_j of one order from those.
- `convergence.py` adds orders until they are negligible.
- `factored.py` holds covariances as a part within the channels, plus a few modes.
- `model.py` applies all this to one scenario.
- `shapes.py` lists the S_j that are possible, for an analysis that does not know the perturbations.

These words are used throughout:

input
    One collector's beam, k, as it enters the combiner.
kernel
    A differential output: a fixed linear combination of the combiner's outputs.
row
    One kernel in one channel, r = kernel × channels + channel. The data are (row, frame).
kind
    What a perturbation acts on: amplitude, piston, polarization, position or gain.
term
    One named perturbation of the configuration: `amplitude`, `piston`, `polarization`, or an entry
    of `terms`. Terms of one kind add up.
member
    One of a term's independent random series. There is one for each input; a gain has one for each
    output, and a position one for each input's x and then one for each input's y.
product, order
    A product, such as amplitude × piston, is the leakage that goes as several perturbations
    multiplied together. Its order is the number of those factors, and may be 1.
"""
