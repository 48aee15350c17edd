// The twin of _fan_kernels.py. A pixel's weight in a bin is the share of the bin that lies between
// the pixel's two edges. Both kernels take those from `Row::edge`, so they are exact transposes.

// One row, or slice of a row, as one view sees it. Bin b covers positions b to b + 1.
struct Row {
    real top, top_slope, depth, depth_slope;

    __device__ Row(const real* homography, int slice)
        : top(fma(homography[0], real(slice), homography[2])), top_slope(homography[1]),
          depth(fma(homography[3], real(slice), homography[5])), depth_slope(homography[4]) {}

    // The position of the edge before pixel j.
    __device__ real edge(int j) const {
        const real column = j - real(0.5);
        return fma(top_slope, column, top) / fma(depth_slope, column, depth) + real(0.5);
    }

    // The inverse of `edge`.
    __device__ real column(real position) const {
        const real bin = position - real(0.5);
        return fma(bin, depth, -top) / fma(-bin, depth_slope, top_slope) + real(0.5);
    }
};

HELPER real overlap(real one, real other, real bin) {
    return fabs(clamped(one, bin, bin + 1) - clamped(other, bin, bin + 1));
}

// One thread for each bin of each view.
KERNEL project_rays(Index count, const real* image, int rows, int columns, int slices,
                    const Index* views, const real* homographies, const real* paths, int n_bins,
                    real* sinogram) {
    const Index ray = thread_index();
    if (ray >= count || paths[ray] == 0) return;
    const Index view = ray / n_bins;
    const real bin = ray % n_bins, last = columns - 1;
    const real slack = real(0.05);  // in pixels, for the rounding of `column`
    real sum = 0;
    for (int slice = 0; slice < rows * slices; slice++) {
        const Row row(homographies + 6 * view, slice);
        // Between the row's ends the map is monotonic; beyond them it has a pole.
        const real start = clamped(row.edge(0), bin, bin + 1);
        const real end = clamped(row.edge(columns), bin, bin + 1);
        if (start == end) continue;
        const real* pixels = image + Index(slice / slices) * columns;
        int j = clamped(row.column(start) - slack, real(0), last);
        const int stop = clamped(row.column(end) + slack, real(0), last);
        for (real before = row.edge(j); j <= stop; j++) {
            const real after = row.edge(j + 1);
            sum += pixels[j] * overlap(before, after, bin);
            before = after;
        }
    }
    sinogram[views[view] * n_bins + ray % n_bins] += paths[ray] * sum;
}

// One thread for each pixel.
KERNEL gather_rays(Index count, const real* sinogram, int n_views, int n_bins, const Index* views,
                   const real* homographies, const real* paths, int columns, int slices,
                   real* image) {
    const Index pixel = thread_index();
    if (pixel >= count) return;
    const int i = pixel / columns, j = pixel % columns;
    const real last = n_bins - 1;
    real sum = 0;
    for (Index view = 0; view < n_views; view++) {
        const real* values = sinogram + views[view] * n_bins;
        real part = 0;
        for (int slice = i * slices; slice < (i + 1) * slices; slice++) {
            const Row row(homographies + 6 * view, slice);
            const real before = row.edge(j), after = row.edge(j + 1);
            const int stop = clamped(greater(before, after), real(0), last);
            for (int b = clamped(lesser(before, after), real(0), last); b <= stop; b++)
                part += values[b] * paths[view * n_bins + b] * overlap(before, after, real(b));
        }
        sum += part;
    }
    image[pixel] = sum;
}
