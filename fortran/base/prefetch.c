/* Fortran cannot ask for a cache line ahead of its use. Without this the solver is a third slower. */
#include <stdint.h>

#ifdef __GNUC__
/* Across files, GCC drops a call that only prefetches unless it also has an effect. */
#define HAVE_AN_EFFECT __asm__ volatile("")
#else
#define HAVE_AN_EFFECT
#define __builtin_prefetch(address, for_writing, level)
#endif

enum { VALUES_IN_LINE = 16, FIELDS = 9, INTO_SECOND_LEVEL = 2 };

void nansei_prefetch(const float *first, int64_t offset, int count)
{
    HAVE_AN_EFFECT;
#pragma GCC unroll 3
    for (int n = 0; n < count; n++)
        __builtin_prefetch(first + offset + n * VALUES_IN_LINE, 0, INTO_SECOND_LEVEL);
}

void nansei_prefetch_entries(const int32_t *first, int64_t offset, int count)
{
    nansei_prefetch((const float *)first, offset, count);
}

void nansei_prefetch_fields(const float *first, const int64_t *offsets)
{
    HAVE_AN_EFFECT;
#pragma GCC unroll 9
    for (int n = 0; n < FIELDS; n++)
        __builtin_prefetch(first + offsets[n], 0, INTO_SECOND_LEVEL);
}
