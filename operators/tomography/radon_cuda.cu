// The twin of _radon_kernels.py, with each sum gathered by the thread that owns it.
//
// `lines` is (views, PHASES, width), so that neighbouring threads read neighbouring values. Row i
// and bin b of a view lie `share` of the way from fine sample `first` to the next.

const int PHASES = 8;

HELPER Index fine_sample(int position, Index width) {
    return position % PHASES * width + position / PHASES;
}

// One thread for all phases of one column of one view's fine line.
KERNEL shear_rows(Index count, const real* image, int rows, int columns, const int* firsts,
                  const real* shares, int width, real* lines) {
    const Index thread = thread_index();
    if (thread >= count) return;
    const Index view = thread / width;
    const int column = thread % width;
    real sums[PHASES] = {};
    for (Index i = 0; i < rows; i++) {
        const int first = firsts[view * rows + i];
        const real share = shares[view * rows + i];
        const int j = column - first / PHASES, k = column - (first + 1) / PHASES;
        const real near = 0 <= j && j < columns ? (1 - share) * image[i * columns + j] : 0;
        const real far = 0 <= k && k < columns ? share * image[i * columns + k] : 0;
        // Selecting instead of indexing keeps the sums in registers.
        for (int phase = 0; phase < PHASES; phase++)
            sums[phase] += phase == first % PHASES ? near : phase == (first + 1) % PHASES ? far : 0;
    }
    for (int phase = 0; phase < PHASES; phase++)
        lines[(view * PHASES + phase) * width + column] = sums[phase];
}

// One thread for each bin of each view. `first` is negative for a bin beside the line.
KERNEL filter_lines(Index count, const real* lines, int width, const Index* views, int n_bins,
                    const int* firsts, const real* shares, const real* taps, int n_taps,
                    real* sinogram) {
    const Index thread = thread_index();
    if (thread >= count) return;
    const Index view = thread / n_bins;
    const real* line = lines + view * PHASES * width;
    const int first = firsts[thread];
    real near = 0, far = 0;
    for (int k = 0; first >= 0 && k < n_taps; k++) {
        near += taps[view * n_taps + k] * line[fine_sample(first + k, width)];
        far += taps[view * n_taps + k] * line[fine_sample(first + k + 1, width)];
    }
    sinogram[views[view] * n_bins + thread % n_bins] = near + shares[thread] * (far - near);
}

// One thread for each fine sample. `bins` holds each view's position of bin 0, and its step.
KERNEL spread_views(Index count, const real* sinogram, const Index* views, int n_bins,
                    const double* bins, const int* firsts, const real* shares, const real* taps,
                    int n_taps, int width, real* lines) {
    const Index thread = thread_index();
    if (thread >= count) return;
    const Index view = thread / width / PHASES;
    const int position = thread % width * PHASES + thread / width % PHASES;
    const double ahead = (position + 1 - bins[2 * view]) / bins[2 * view + 1];
    const double behind = ahead - (n_taps + 1) / bins[2 * view + 1];
    const int low = clamped(floor(lesser(ahead, behind)), 0.0, n_bins - 1.0);
    const int high = clamped(ceil(greater(ahead, behind)), 0.0, n_bins - 1.0);
    const real* own = taps + view * n_taps;
    real sum = 0;
    for (int b = low; b <= high; b++) {
        const int first = firsts[view * n_bins + b], k = position - first;
        if (first < 0 || k < 0 || k > n_taps) continue;
        const real share = shares[view * n_bins + b];
        const real near = k < n_taps ? own[k] : 0, far = k > 0 ? own[k - 1] : 0;
        sum += sinogram[views[view] * n_bins + b] * (near + share * (far - near));
    }
    lines[thread] = sum;
}

// One thread for each pixel.
KERNEL gather_rows(Index count, const real* lines, int n_views, int width, const int* firsts,
                   const real* shares, int rows, int columns, real* image) {
    const Index pixel = thread_index();
    if (pixel >= count) return;
    const int i = pixel / columns, j = pixel % columns;
    real sum = 0;
    for (Index view = 0; view < n_views; view++) {
        const real* line = lines + view * PHASES * width + j;
        const int first = firsts[view * rows + i];
        const real near = line[fine_sample(first, width)];
        const real far = line[fine_sample(first + 1, width)];
        sum += near + shares[view * rows + i] * (far - near);
    }
    image[pixel] = sum;
}
