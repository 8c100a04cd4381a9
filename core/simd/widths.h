#pragma once

// Marks a function whose plain loops the compiler vectorises for each instruction set. Each version
// has all its steps inlined, and gives the same bits. Sanitizers start too late for them.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__) && \
    !defined(__SANITIZE_ADDRESS__)
#define FOAM_FOR_EACH_WIDTH [[gnu::target_clones("avx512f", "avx2", "default"), gnu::flatten]]
#else
#define FOAM_FOR_EACH_WIDTH
#endif
