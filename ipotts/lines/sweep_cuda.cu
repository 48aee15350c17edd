// The twin of sweep.py, with one thread for each line. The methods are in search.py and viterbi.py.

const int LEAF_BITS = 3, FAN_BITS = 2;

// One thread's array, interleaved with the others' so that their accesses coalesce.
template <typename T> struct Strided {
    T* first;
    Index stride;
    __device__ T& operator[](Index i) const { return first[i * stride]; }
    __device__ Strided from(Index i) const { return {first + i * stride, stride}; }
};

// The samples of one line. `lines` has a row each for the start, the stride and the length.
struct Line {
    Index first, stride, channel_stride;
    int n, channels;

    __device__ Line(const Index* lines, Index count, Index thread, int channels, Index pixels)
        : first(lines[thread]), stride(lines[count + thread]), channel_stride(pixels),
          n(lines[2 * count + thread]), channels(channels) {}

    __device__ Index at(int k, int c) const { return first + k * stride + c * channel_stride; }
};

HELPER int bits(int level) { return LEAF_BITS + FAN_BITS * level; }

// The level of the largest group that ends at `position`, which is not 0.
HELPER int top_level(int position) {
    int level = 0;
    while ((position & ((Index(1) << bits(level + 1)) - 1)) == 0) level++;
    return level;
}

struct Search {
    Strided<double> sums, costs, stand_ins;
    int channels, levels;
    double penalty;

    __device__ double sum(int r, int c) const { return sums[Index(r) * channels + c]; }

    __device__ double& stand_in(int level, int position) const {
        return stand_ins[Index(position >> LEAF_BITS) * levels + level];
    }

    // What a constant gains on the samples from `start` up to `end`, times their number.
    __device__ double gain(int start, int end) const {
        double total = 0;
        for (int c = 0; c < channels; c++) {
            const double part = sum(end, c) - sum(start, c);
            total += part * part;
        }
        return total;
    }

    __device__ void try_starts(int first, int stop, int end, double& best, int& winner) const {
        for (int start = first; start < stop; start++) {
            const double cost = costs[start] + penalty, gained = gain(start, end);
            if ((cost - best) * (end - start) < gained) {
                best = cost - gained / (end - start);
                winner = start;
            }
        }
    }

    // Sets costs[end], and turns the winner for the end before into the one for this.
    __device__ void solve(int end, int& winner) const {
        double best = costs[winner] + penalty - gain(winner, end) / (end - winner);
        int position = (end - 1) >> LEAF_BITS << LEAF_BITS;
        try_starts(position, end, end, best, winner);
        while (position > 0) {
            int level = top_level(position);
            const double gained = gain(position - 1, end), weight = end - position + 1;
            while (level >= 0 && (stand_in(level, position) + penalty - best) * weight < gained)
                level--;
            if (level < 0) try_starts(position - (1 << LEAF_BITS), position, end, best, winner);
            position -= 1 << bits(greater(level, 0));
        }
        costs[end] = best;
    }

    // Finds the stand-ins of the groups that end at `position`.
    __device__ void close_groups(int position) const {
        const int last = position - 1;
        double least = costs[last];
        for (int level = 0, start = last - 1; level <= top_level(position); level++) {
            for (; start >= position - (1 << bits(level)); start--)
                least = lesser(least, costs[start] - gain(start, last) / (last - start));
            stand_in(level, position) = least;
        }
    }
};

// `out` may be `targets`. For each thread, `floats` holds (longest + 1) * (channels + 1) values
// and the stand-ins, and `integers` holds longest + 1.
KERNEL fit_means(Index count, const Index* lines, const double* weights, double penalty,
                 int channels, Index pixels, int longest, const real* targets, real* out,
                 double* floats, int* integers, int levels) {
    const Index thread = thread_index();
    if (thread >= count) return;
    const Line line(lines, count, thread, channels, pixels);
    const Strided<double> costs = {floats + thread, count}, sums = costs.from(longest + 1);
    const Strided<int> starts = {integers + thread, count};
    const Search search = {sums,     costs,  sums.from((longest + Index(1)) * channels),
                           channels, levels, penalty * weights[thread]};

    for (int c = 0; c < channels; c++) {
        const double origin = targets[line.at(0, c)];  // sums from the first value do not cancel
        double total = sums[c] = 0;
        for (int k = 0; k < line.n; k++)
            sums[(k + Index(1)) * channels + c] = total += targets[line.at(k, c)] - origin;
    }
    costs[0] = 0;
    for (int end = 1, winner = 0; end <= line.n; end++) {
        if (end % (1 << LEAF_BITS) == 0) search.close_groups(end);
        search.solve(end, winner);
        starts[end] = winner;
    }
    for (int c = 0; c < channels; c++) {
        const double origin = targets[line.at(0, c)];
        real mean = 0;
        for (int end = line.n, start = line.n; end > 0; end--) {
            if (end == start) {
                start = starts[end];
                mean = origin + (search.sum(end, c) - search.sum(start, c)) / (end - start);
            }
            out[line.at(end - 1, c)] = mean;
        }
    }
}

// The same with only the values `levels`, (n_levels, channels). For each thread, `floats` holds
// n_levels values and `integers` n_levels + 2 * longest.
KERNEL choose_levels(Index count, const Index* lines, const double* weights, double penalty,
                     int channels, Index pixels, int longest, const real* targets, real* out,
                     double* floats, int* integers, const double* levels, int n_levels) {
    const Index thread = thread_index();
    if (thread >= count) return;
    const Line line(lines, count, thread, channels, pixels);
    const Strided<double> costs = {floats + thread, count};
    const Strided<int> since = {integers + thread, count};
    const Strided<int> chosen = since.from(n_levels), starts = chosen.from(longest);

    for (int l = 0; l < n_levels; l++) costs[l] = since[l] = 0;
    double least = 0;
    for (int k = 0; k < line.n; k++) {
        const double jump = least + penalty * weights[thread];
        int best = 0;
        for (int l = 0; l < n_levels; l++) {
            double cost = costs[l];
            if (jump < cost) {
                cost = jump;
                since[l] = k;
            }
            for (int c = 0; c < channels; c++) {
                const double difference = targets[line.at(k, c)] - levels[l * channels + c];
                cost += difference * difference;
            }
            costs[l] = cost;
            if (l == 0 || cost < least) {
                least = cost;
                best = l;
            }
        }
        chosen[k] = best;
        starts[k] = since[best];
    }
    for (int k = line.n - 1, start = line.n, level = 0; k >= 0; k--) {
        if (k < start) {
            level = chosen[k];
            start = starts[k];
        }
        for (int c = 0; c < channels; c++) out[line.at(k, c)] = levels[level * channels + c];
    }
}
