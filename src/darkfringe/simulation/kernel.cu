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

// One channel's slots at one frame, from a realisation's rows. Their order is that of colour.py.
struct Slots {
    const long long *starts, *where;
    const double *weights, *rows;
    long long frames;
    enum {
        AMPLITUDE = 0, PISTON = INPUTS, POLARIZATION = 2 * INPUTS, X = 3 * INPUTS, Y = 4 * INPUTS,
        POWER = 5 * INPUTS, OVERLAP = 6 * INPUTS, LINEAR = OVERLAP + PAIRS,
        QUADRATIC = LINEAR + PAIRS, GAIN = QUADRATIC + PAIRS
    };
    __device__ double operator[](long long slot) const
    {
        double total = 0;
        for (long long n = starts[slot]; n < starts[slot + 1]; ++n)
            total += weights[n] * rows[where[n] * frames];
        return total;
    }
};

// With `kernels` at 0 the result is each output's expected count, and `keys` is not read.
// With `slot_count` at 0 the drive is grey, and with `moves` at 0 there are no `slopes`.
extern "C" __global__ void observe(
    const double* wavenumber, const long long* band, const double* cross, const double* damping,
    const double* weights, const double* direct, const long long* starts, const long long* where,
    const double* spread, const long long* outputs, const double* unresolved_power,
    const double* steady, const double* moving, const double* slopes,
    const double* piston, const double* incoherent, const double* overlap,
    const double* linear, const double* quadratic, const double* rows, const Word* keys,
    double dark, long long moving_rows, long long realisations, long long bands,
    long long channels, long long frames, long long kernels,
    long long slot_count, long long row_count, long long moves, double* counts)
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
    const bool grey = slot_count == 0;
    const Slots slots = {
        starts + channel * slot_count, where, spread, rows + realisation * row_count * frames + t,
        frames};

    double cosine[INPUTS], sine[INPUTS], beam[INPUTS], turn[INPUTS], x[INPUTS], y[INPUTS];
    double mean[OUTPUTS];
    for (int j = 0; j < OUTPUTS; ++j)
        mean[j] = grey ? incoherent[(realisation * OUTPUTS + j) * frames + t] : 0;
    for (int k = 0; k < INPUTS; ++k) {
        const double path = grey ? piston[(series * INPUTS + k) * frames + t] : slots[Slots::PISTON + k];
        sincos(kappa * path, &sine[k], &cosine[k]);
        if (grey) continue;
        beam[k] = 1 + slots[Slots::AMPLITUDE + k];
        turn[k] = slots[Slots::POLARIZATION + k];
        x[k] = slots[Slots::X + k];
        y[k] = slots[Slots::Y + k];
        const double power = slots[Slots::POWER + k]
            + (beam[k] * beam[k] + unresolved_power[channel * INPUTS + k]);
        for (int j = 0; j < OUTPUTS; ++j) mean[j] += direct[j * INPUTS + k] * power;
    }
    for (int j = 0; j < OUTPUTS; ++j) mean[j] = dark + (still[0] + planets[0]) * mean[j];

    int pair = 0;
    for (int a = 0; a < INPUTS; ++a) {
        for (int b = a + 1; b < INPUTS; ++b, ++pair) {
            const long long in_band = (series * PAIRS + pair) * frames + t;
            const double c = cosine[a] * cosine[b] + sine[a] * sine[b];
            const double s = sine[a] * cosine[b] - cosine[a] * sine[b];
            const double both = grey ? overlap[(realisation * PAIRS + pair) * frames + t]
                : slots[Slots::OVERLAP + pair] + beam[a] * beam[b] * cos(turn[a] - turn[b]);
            const double along = both
                - kappa * kappa * (grey ? quadratic[in_band] : slots[Slots::QUADRATIC + pair]);
            const double across = kappa * (grey ? linear[in_band] : slots[Slots::LINEAR + pair]);
            const double re = c * along - s * across, im = s * along + c * across;
            double gamma_re = planets[(1 + 2 * pair) * frames];
            double gamma_im = planets[(2 + 2 * pair) * frames];
            if (moves) {
                const double* by_x = slopes + (channel * 4 * PAIRS + 2 * pair) * frames + t;
                const double* by_y = by_x + 2 * PAIRS * frames;
                gamma_re += by_x[0] * (x[a] - x[b]) + by_y[0] * (y[a] - y[b]);
                gamma_im += by_x[frames] * (x[a] - x[b]) + by_y[frames] * (y[a] - y[b]);
            }
            gamma_re += still[1 + pair];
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
        if (!grey) mean[j] *= fmax(1 + slots[Slots::GAIN + outputs[j]], 0.0);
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
