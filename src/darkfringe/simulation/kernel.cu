// Counts for a batch of realisations, one thread per cell: the sum in inputs.py, then the Poisson
// draws of cpu.py, step for step, so that both backends give the same counts.
// INPUTS, PAIRS and OUTPUTS are defined on the compiler's command line, so that a thread's
// phasors and sums have fixed sizes. All arrays are C-contiguous, with the shapes in inputs.py;
// those of the drive, the keys and the result have a leading realisation axis.

typedef unsigned long long Word;
#define GOLDEN 0x9E3779B97F4A7C15ULL
#define SMALL_MEAN 10.0

__device__ inline Word scramble(Word state)
{
    state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9ULL;
    state = (state ^ (state >> 27)) * 0x94D049BB133111EBULL;
    return state ^ (state >> 31);
}

__device__ inline double uniform(Word word) { return (double)(word >> 11) / 9007199254740992.0; }

__device__ inline double log_probability(double count, double mean)
{
    if (count < 32) return count * log(mean) - mean - lgamma(count + 1);
    const double x = 1 / count, two_pi = 6.283185307179586;
    const double deviance = count * log1p((count - mean) / mean) - (count - mean);
    const double stirling = x * (1.0 / 12 - x * x * (1.0 / 360 - x * x * (1.0 / 1260)));
    return -deviance - stirling - log(two_pi * count) / 2;
}

__device__ double poisson(double mean, Word word)
{
    double v = uniform(word);
    if (mean < SMALL_MEAN) {
        double count = 0, term = exp(-mean);
        while (v >= term && term > 1e-18) {
            v -= term;
            count += 1;
            term *= mean / count;
        }
        return count;
    }
    const double b = 0.931 + 2.53 * sqrt(mean);
    const double a = -0.059 + 0.02483 * b, box = 0.9277 - 3.6224 / (b - 2);
    while (true) {
        const bool inside = v <= 0.86 * box;
        const double fresh = uniform(scramble(word + GOLDEN)), beside = v / box - 0.93;
        const double u = inside ? v / box - 0.43
            : v >= box ? fresh - 0.5 : copysign(0.5, beside) - beside;
        const double count = floor((2 * a / (0.5 - fabs(u)) + b) * u + mean + 0.43);
        if (inside) return count;
        const double square = (0.5 - fabs(u)) * (0.5 - fabs(u));
        const double height = (v >= box ? v : fresh * box) * (1.1239 + 1.1328 / (b - 3.4)) * square
            / (a + b * square);
        if (count >= 0 && count < 1e300 && log(height) <= log_probability(count, mean)) return count;
        word += GOLDEN + GOLDEN;
        v = uniform(scramble(word));
    }
}

// With `kernels` at 0 the result is each output's expected count, and `keys` is not read.
extern "C" __global__ void observe(
    const double* wavenumber, const long long* band, const double* cross, const double* damping,
    const double* weights, const double* steady, const double* moving,
    const double* piston, const double* incoherent, const double* overlap,
    const double* linear, const double* quadratic, const Word* keys,
    double dark, long long moving_rows, long long realisations, long long bands,
    long long channels, long long frames, long long kernels, double* counts)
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
    for (int j = 0; j < OUTPUTS; ++j) {
        mean[j] = mean[j] > 0.0 ? mean[j] : 0.0;  // rounding can take a null below zero
        if (kernels == 0)
            counts[((realisation * OUTPUTS + j) * channels + channel) * frames + t] = mean[j];
    }
    if (kernels == 0) return;

    const Word* key = keys + (realisation * channels + channel) * OUTPUTS;
    double drawn[OUTPUTS];
    for (int j = 0; j < OUTPUTS; ++j) drawn[j] = poisson(mean[j], scramble(key[j] + t * GOLDEN));
    for (long long k = 0; k < kernels; ++k) {
        double difference = 0;
        for (int j = 0; j < OUTPUTS; ++j) difference += weights[k * OUTPUTS + j] * drawn[j];
        counts[((realisation * kernels + k) * channels + channel) * frames + t] = difference;
    }
}
