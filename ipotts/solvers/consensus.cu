// The twin of `_update_chunks` in consensus.py, with one thread for each value of the image.

KERNEL update(Index count, const real* image, int n_copies, const real* copies, real* targets,
              real decay, real* anchor, real* squares) {
    const Index i = thread_index();
    if (i >= count) return;
    real sum = 0, total = 0;
    for (Index at = i; at < n_copies * count; at += count) {
        const real copy = copies[at], multiplier = (targets[at] - copy) * decay;
        targets[at] = multiplier;
        sum += copy - multiplier;
        total += (image[i] - copy) * (image[i] - copy);
    }
    anchor[i] = sum / n_copies;
    squares[i] = total;
}
