/* The two passes over a relay's gains that a row's rate needs, in the manner of passes.h.
 *
 * Each antenna has a plane of `count` real parts, and then one of imaginary parts. `count` is a
 * multiple of CFNC_STRIDE, which is also the number of lanes of each sum. */
#include <stddef.h>

#include "passes.h"

#define CFNC_STRIDE 4
#define CFNC_EACH_LANE CFNC_AS_VECTOR for (int lane = 0; lane < CFNC_STRIDE; lane++)
#define CFNC_TOTAL(lanes) ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]))

/* Σ powers·a·conj(b) for two antennas, as a pair. */
CFNC_BODY void cfnc_correlate(const double *a, const double *b, const double *powers,
                              ptrdiff_t count, double *pair) {
    double re[CFNC_STRIDE] = {0}, im[CFNC_STRIDE] = {0};
    for (ptrdiff_t k = 0; k < count; k += CFNC_STRIDE)
        CFNC_EACH_LANE {
            ptrdiff_t x = k + lane, y = x + count;
            re[lane] += powers[x] * (a[x] * b[x] + a[y] * b[y]);
            im[lane] += powers[x] * (a[y] * b[x] - a[x] * b[y]);
        }
    pair[0] = CFNC_TOTAL(re), pair[1] = CFNC_TOTAL(im);
}

/* The upper triangle of R·diag(powers)·Rᴴ, in a square of pairs. */
CFNC_BODY int cfnc_covariance_body(const double *gains, const double *powers, int antennas,
                                   int count, double *upper) {
    for (ptrdiff_t i = 0; i < antennas; i++) {
        const double *a = gains + 2 * i * count;
        double diagonal[2]; /* whose imaginary part the compiler need not compute */
        cfnc_correlate(a, a, powers, count, diagonal);
        upper[2 * (i * antennas + i)] = diagonal[0];
        for (ptrdiff_t j = i + 1; j < antennas; j++)
            cfnc_correlate(a, gains + 2 * j * count, powers, count, upper + 2 * (i * antennas + j));
    }
    return 0;
}
CFNC_DISPATCH(int, cfnc_covariance,
              (const double *gains, const double *powers, int antennas, int count, double *upper),
              (gains, powers, antennas, count, upper))

/* Writes the power of each source that passes the filter, and returns their sum. */
CFNC_BODY double cfnc_leak_body(const double *gains, const double *powers, int antennas, int count,
                                const double *filter, double *__restrict leaks) {
    double sums[CFNC_STRIDE] = {0};
    for (int k = 0; k < count; k += CFNC_STRIDE) {
        double re[CFNC_STRIDE] = {0}, im[CFNC_STRIDE] = {0};
        for (ptrdiff_t i = 0; i < antennas; i++) {
            const double *a = gains + 2 * i * count + k, *a_im = a + count;
            CFNC_EACH_LANE {
                re[lane] += filter[2 * i] * a[lane] - filter[2 * i + 1] * a_im[lane];
                im[lane] += filter[2 * i] * a_im[lane] + filter[2 * i + 1] * a[lane];
            }
        }
        CFNC_EACH_LANE {
            leaks[k + lane] = powers[k + lane] * (re[lane] * re[lane] + im[lane] * im[lane]);
            sums[lane] += leaks[k + lane];
        }
    }
    return CFNC_TOTAL(sums);
}
CFNC_DISPATCH(double, cfnc_leak,
              (const double *gains, const double *powers, int antennas, int count,
               const double *filter, double *leaks),
              (gains, powers, antennas, count, filter, leaks))
