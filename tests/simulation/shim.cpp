// Just enough of CUDA for kernel.cu to run on the host, one thread after another.
#include <math.h>
#include <utility>

#define __global__
#define __device__
struct Index { unsigned x; };
static Index blockIdx, blockDim, threadIdx;

#include "kernel.cu"

// Like a real launch, this takes each argument by address and reads it as the kernel's own type.
template <typename... Parameters, size_t... I>
static void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<I...>) {
    kernel(*static_cast<Parameters*>(arguments[I])...);
}

template <typename... Parameters>
static int run(void (*kernel)(Parameters...), unsigned blocks, unsigned threads, void** arguments,
               unsigned count) {
    if (count != sizeof...(Parameters)) return 1;
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
        for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x)
            call(kernel, arguments, std::index_sequence_for<Parameters...>{});
    return 0;
}

extern "C" int launch(unsigned blocks, unsigned threads, void** arguments, unsigned count) {
    return run(KERNEL, blocks, threads, arguments, count);
}
