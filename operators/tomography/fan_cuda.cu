// The twin of fan_kernels.py. A pixel's weight in a bin is its share of the stretch that the bin
// cuts out of its row. Both kernels take that from `Row`, so they are exact transposes.

// One row, or slice of a row, as one view sees it. Pixel j covers positions j to j + 1.
struct Row {
    real origin, height;
    bool is_seen;

    __device__ Row(const real* reference, int slice, int columns)
        : origin(fma(reference[1], real(slice), reference[0] + real(columns) / 2)),
          height(reference[2] + slice), is_seen(fabs(height) >= reference[3]) {}

    // Where the ray of slope t crosses the row.
    __device__ real position(real t) const { return fma(height, t, origin); }

    // The inverse of `position`.
    __device__ real slope(real position) const { return (position - origin) / height; }

    // The step in slope over the part of pixel j that lies between two edges of a bin.
    __device__ real overlap(const real* edges, real j) const {
        const real before = clamped(position(edges[0]), j, j + 1);
        return fabs((clamped(position(edges[1]), j, j + 1) - before) / height);
    }
};

// One thread for each bin of each view.
KERNEL project_rays(Index count, const real* image, int rows, int columns, int slices,
                    const Index* views, const real* references, const real* slopes,
                    const real* gains, int n_bins, real* sinogram) {
    const Index ray = thread_index();
    if (ray >= count || gains[ray] == 0) return;
    const Index view = ray / n_bins;
    const real *edges = slopes + ray + view, last = columns - 1;
    real sum = 0;
    for (int slice = 0; slice < rows * slices; slice++) {
        const Row row(references + 4 * view, slice, columns);
        if (!row.is_seen) continue;
        const real one = row.position(edges[0]), other = row.position(edges[1]);
        const real* pixels = image + Index(slice / slices) * columns;
        const int stop = clamped(greater(one, other), real(0), last);
        for (int j = clamped(lesser(one, other), real(0), last); j <= stop; j++)
            sum += pixels[j] * row.overlap(edges, real(j));
    }
    sinogram[views[view] * n_bins + ray % n_bins] += fabs(gains[ray]) * sum;
}

HELPER real bin_at(const real* place, real t) {
    return fma(place[0], t, place[1]) / fma(place[2], t, place[3]) - 1;
}

// One thread for each pixel.
KERNEL gather_rays(Index count, const real* sinogram, int n_views, int n_bins, const Index* views,
                   const real* references, const real* slopes, const real* gains,
                   const real* places, int columns, int slices, real* image) {
    const Index pixel = thread_index();
    if (pixel >= count) return;
    const int i = pixel / columns, j = pixel % columns;
    const real last = n_bins - 1;
    const real slack = real(0.05);  // in bins, for the rounding of `bin_at`
    real sum = 0;
    for (Index view = 0; view < n_views; view++) {
        const real *values = sinogram + views[view] * n_bins, *edges = slopes + view * (n_bins + 1);
        const real* gain = gains + view * n_bins;
        real part = 0;
        for (int slice = i * slices; slice < (i + 1) * slices; slice++) {
            const Row row(references + 4 * view, slice, columns);
            if (!row.is_seen) continue;
            const real one = bin_at(places + 4 * view, row.slope(j));
            const real other = bin_at(places + 4 * view, row.slope(j + 1));
            const int stop = clamped(greater(one, other) + slack, real(0), last);
            for (int b = clamped(lesser(one, other) - slack, real(0), last); b <= stop; b++)
                part += values[b] * fabs(gain[b]) * row.overlap(edges + b, real(j));
        }
        sum += part;
    }
    image[pixel] = sum;
}
