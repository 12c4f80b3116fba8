/* The best equation of a few real gains h, with no branch that depends on a single vector.
 *
 * Unless it is a unit vector, it is round(b·h) at its own scaling b. That vector changes only where
 * some b·|h_l| passes a half-integer, so it is enough to try one b just past each such point. A lane
 * follows the points of one gain. docs/lattices.md has the argument.
 *
 * With registers narrower than AVX2's, the tree is faster. */
#ifndef CFNC_SCALINGS_H
#define CFNC_SCALINGS_H

#include "passes.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

/* Less than 1/(4·SNR), which is how far the best vector's own scaling is past the point. */
#define CFNC_JUST_PAST (1 + 1e-10)

CFNC_WIDE CFNC_BODY double cfnc_least_lane(__m256d lanes) {
    lanes = _mm256_min_pd(lanes, _mm256_permute2f128_pd(lanes, lanes, 1));
    return _mm256_min_pd(lanes, _mm256_permute_pd(lanes, 5))[0];
}

CFNC_WIDE CFNC_BODY double cfnc_best_scaling_body(const double *gains, int count, double noise,
                                                  double total, double margin) {
    const double inverse_total = 1 / total;
    __m256d best = _mm256_set1_pd(INFINITY), second = best, scalings = {0}, shortest = best;
    __m256d strides[2] = {best, best}; /* between a lane's points; infinite for a spare lane */
    for (int j = 0; j < count; j += 4) {
        const double *g = &gains[j];
        const int left = count - j;
        __m256d sizes = {fabs(g[0]), left > 1 ? fabs(g[1]) : 0, left > 2 ? fabs(g[2]) : 0,
                         left > 3 ? fabs(g[3]) : 0};
        strides[j / 4] = CFNC_JUST_PAST / sizes;
        shortest = _mm256_min_pd(shortest, strides[j / 4]);
    }
    const double stride = cfnc_least_lane(shortest), growth = noise * stride * stride;
    double half = 0.5, reach;
    do {
        for (int j = 0; j < count; j += 4) {
            __m256d b = half * strides[j / 4], length = {0}, sum = {0};
            for (int i = 0; i < count; i++) {
                __m256d entry = _mm256_round_pd(b * gains[i], _MM_FROUND_NO_EXC);
                length += entry * entry, sum += entry * gains[i];
            }
            /* The best vector has q ≥ noise·b². That also replaces the NaN of a spare lane. */
            __m256d q = _mm256_max_pd(length - sum * sum * inverse_total, noise * b * b);
            second = _mm256_min_pd(second, _mm256_max_pd(q, best));
            scalings = _mm256_blendv_pd(scalings, b, _mm256_cmp_pd(q, best, _CMP_LT_OQ));
            best = _mm256_min_pd(best, q);
        }
        reach = margin * cfnc_least_lane(best), half += 1;
    } while (half * half * growth <= reach);
    const __m256d limit = _mm256_set1_pd(reach);
    const int close = _mm256_movemask_pd(_mm256_cmp_pd(best, limit, _CMP_LE_OQ));
    if (close & (close - 1) || cfnc_least_lane(second) <= reach) return 0;
    return scalings[cfnc_lowest_bit(close)];
}

/* The scaling b > 0 of the best of those vectors, for up to 8 gains and total = noise + ‖h‖².
 * It is 0 if another's q is within the factor `margin` of the best. */
CFNC_WIDE static double cfnc_best_scaling(const double *gains, int count, double noise,
                                          double total, double margin) {
    if (count == 3) return cfnc_best_scaling_body(gains, 3, noise, total, margin);
    if (count == 4) return cfnc_best_scaling_body(gains, 4, noise, total, margin);
    if (count == 8) return cfnc_best_scaling_body(gains, 8, noise, total, margin);
    return cfnc_best_scaling_body(gains, count, noise, total, margin);
}

#else
#define cfnc_best_scaling(gains, count, noise, total, margin) 0.0
#endif

#endif
