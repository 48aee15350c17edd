// Lets a C++ compiler build CUDA source, and runs its threads one after another.

#include <cmath>
#include <string>
#include <type_traits>
#include <utility>

using std::ceil, std::fabs, std::floor, std::fma, std::sqrt;

#define __global__
#define __device__

struct Coordinates {
    unsigned x;
};
static thread_local Coordinates blockIdx, blockDim, threadIdx;

namespace host {

// NumPy's code for a type, as the compiler sees it, after a star for a pointer.
template <typename T> std::string code() {
    if constexpr (std::is_pointer_v<T>)
        return "*" + code<std::remove_const_t<std::remove_pointer_t<T>>>();
    else
        return (std::is_floating_point_v<T> ? "f" : "i") + std::to_string(sizeof(T));
}

template <typename... T> std::string signature(void (*)(T...)) { return ((code<T>() + " ") + ...); }

template <typename... T, size_t... k>
void call(void (*kernel)(T...), void** arguments, std::index_sequence<k...>) {
    kernel(*static_cast<T*>(arguments[k])...);
}

// The order is scrambled, so that a thread that reads another's output gives a wrong result.
template <typename... T>
void run(void (*kernel)(T...), unsigned grid, unsigned block, void** args) {
    const unsigned long long total = 1ull * grid * block, prime = 2654435761;
    blockDim.x = block;
    for (unsigned long long turn = 1; turn <= total; turn++) {
        const unsigned long long thread = turn * prime % total;
        blockIdx.x = thread / block;
        threadIdx.x = thread % block;
        call(kernel, args, std::index_sequence_for<T...>());
    }
}

}  // namespace host

#define EXPORT(kernel)                                                         \
    extern "C" const char* signature_of_##kernel() {                           \
        static const std::string text = host::signature(kernel);               \
        return text.c_str();                                                   \
    }                                                                          \
    extern "C" void run_##kernel(unsigned grid, unsigned block, void** args) { \
        host::run(kernel, grid, block, args);                                  \
    }
