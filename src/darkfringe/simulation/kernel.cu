// Expected counts for a batch of realisations: the sum in inputs.py, one thread per cell.
// INPUTS, PAIRS and OUTPUTS are defined on the compiler's command line, so that a thread's
// phasors and sums have fixed sizes. All arrays are C-contiguous, with the shapes in inputs.py;
// those of the drive and the result have a leading realisation axis.
extern "C" __global__ void expected_counts(
    const double* wavenumber, const long long* band, const double* cross, const double* damping,
    const double* steady, const double* moving,
    const double* piston, const double* incoherent, const double* overlap,
    const double* linear, const double* quadratic,
    double dark, long long moving_rows, long long realisations, long long bands,
    long long channels, long long frames, double* counts)
{
    const long long cell = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= realisations * channels * frames) return;
    const long long t = cell % frames;
    const long long channel = cell / frames % channels;
    const long long realisation = cell / (frames * channels);
    const long long series = realisation * bands + band[channel];

    const double kappa = wavenumber[channel];
    const double* still = steady + channel * (1 + PAIRS);
    const double* planets = moving + (moving_rows > 1 ? channel : 0) * (1 + 2 * PAIRS) * frames + t;

    double cosine[INPUTS], sine[INPUTS], mean[OUTPUTS];
    for (int k = 0; k < INPUTS; ++k)
        sincos(kappa * piston[(series * INPUTS + k) * frames + t], &sine[k], &cosine[k]);
    for (int j = 0; j < OUTPUTS; ++j)
        mean[j] = dark
            + (still[0] + planets[0]) * incoherent[(realisation * OUTPUTS + j) * frames + t];

    int pair = 0;
    for (int a = 0; a < INPUTS; ++a) {
        for (int b = a + 1; b < INPUTS; ++b, ++pair) {
            const long long in_band = (series * PAIRS + pair) * frames + t;
            const double c = cosine[a] * cosine[b] + sine[a] * sine[b];
            const double s = sine[a] * cosine[b] - cosine[a] * sine[b];
            const double along = overlap[(realisation * PAIRS + pair) * frames + t]
                - kappa * kappa * quadratic[in_band];
            const double across = kappa * linear[in_band];
            const double re = c * along - s * across, im = s * along + c * across;
            const double gamma_re = still[1 + pair] + planets[(1 + 2 * pair) * frames];
            const double gamma_im = planets[(2 + 2 * pair) * frames];
            const double fade = damping[channel * PAIRS + pair];
            for (int j = 0; j < OUTPUTS; ++j) {
                const double* mix = cross + 2 * (j * PAIRS + pair);
                mean[j] += fade * mix[0] * (re * gamma_re - im * gamma_im)
                    - fade * mix[1] * (im * gamma_re + re * gamma_im);
            }
        }
    }
    // CuPy's sampler does not check its means, and rounding can take a perfect null below zero.
    for (int j = 0; j < OUTPUTS; ++j)
        counts[((realisation * OUTPUTS + j) * channels + channel) * frames + t] =
            mean[j] > 0.0 ? mean[j] : 0.0;
}
