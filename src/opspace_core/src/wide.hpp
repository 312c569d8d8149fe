#pragma once

#include <cstdlib>  // Defines __GLIBC__.

// A function so marked is also compiled for AVX2, and the loader picks. That fuses and reorders no
// arithmetic, so both versions give the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define OPSPACE_WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define OPSPACE_WIDE
#endif
