// Put before every CUDA source, after a definition of `real` as float or double.
//
// Each thread computes its own outputs, with no shared memory, barriers or atomics. So results do
// not depend on scheduling, and the tests can run the same source on the host, thread by thread.

typedef long long Index;

// A kernel's first parameter is the number of threads that have work.
#define KERNEL extern "C" __global__ void
#define HELPER static __device__ inline

HELPER Index thread_index() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }

// NaN gives `low`, so that it can never become an index.
template <typename T> HELPER T clamped(T x, T low, T high) {
    return x > low ? (x < high ? x : high) : low;
}

template <typename T> HELPER T lesser(T a, T b) { return b < a ? b : a; }
template <typename T> HELPER T greater(T a, T b) { return a < b ? b : a; }
