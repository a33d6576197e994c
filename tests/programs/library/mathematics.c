#include "oracle.h"
#include <float.h>
#include <inttypes.h>
#include <math.h>

// On a floating-point stack, the simulation has no way to return a number with undefined bits.
#define HAS_ROUGH_RESULTS (FLT_EVAL_METHOD == 0)
#define RESULT(type, call) ({ type result = call; int error = errno; printf("%a %a ", x, y); \
    show_bits(&result, sizeof result); show(#call, error); })
#define ONE(name) (RESULT(double, REAL(name)(x)), RESULT(float, REAL(name##f)(x)))
#define TWO(name) (RESULT(double, REAL(name)(x, y)), RESULT(float, REAL(name##f)(x, y)))
#define WHOLE(name) (SHOW(REAL(name)(x)), SHOW(REAL(name##f)(x)))

static double some_number(void) {
    return below(3) ? ((int)below(2000) - 600) / (below(2) ? 128.0 : 1000.0)
        : atof(one_of("0|1|-1|2|3|4|0.5|10|-2.5|8|9"));
}

static void compute(double x, double y) {
    int exponent;
    double whole;
    ONE(fabs), ONE(floor), ONE(ceil), ONE(trunc), ONE(round), ONE(rint), ONE(nearbyint), TWO(copysign), TWO(fmin),
        TWO(fmax);
    WHOLE(lround), WHOLE(llround), WHOLE(lrint), WHOLE(llrint);
    RESULT(double, modf(x, &whole)), RESULT(double, whole), RESULT(double, frexp(x, &exponent)), SHOW(exponent);
    RESULT(double, ldexp(x, (int)below(200) - 100)), RESULT(double, scalbn(x, below(2) ? 5000 : -5000));
    if (HAS_ROUGH_RESULTS || x >= 0 && y != 0) ONE(sqrt), TWO(fmod);
    if (!HAS_ROUGH_RESULTS) return;
    TWO(pow), ONE(exp), ONE(exp2), ONE(expm1), ONE(log), ONE(log2), ONE(log10), ONE(log1p), ONE(sin), ONE(cos),
        ONE(tan);
    ONE(asin), ONE(acos), ONE(atan), TWO(atan2), ONE(sinh), ONE(cosh), ONE(tanh), ONE(cbrt), TWO(hypot);
    printf("%.5f\n", REAL(sin)(x));
}

FAMILY(mathematics) {
    REPEAT(15) {
        long long number = (long long)random_bits() >> below(64);
        compute(some_number(), some_number());
        SHOW(REAL(abs)(number)), SHOW(REAL(labs)(number)), SHOW(REAL(llabs)(number)), SHOW(REAL(imaxabs)(number));
        SHOW(REAL(ffs)(number)), SHOW(REAL(ffsl)(number)), SHOW(REAL(ffsll)(number));
        if (sizeof(long) < 8) continue;
        SHOW(div(number, -7).quot), SHOW(div(number, 7).rem), SHOW(ldiv(number, 9).quot), SHOW(lldiv(number, 9).rem);
        SHOW(imaxdiv(number, -3).rem);
    }
    for (double x = 1, y = 0; HAS_ROUGH_RESULTS && y < 12; x *= 10, y++) RESULT(double, log10(x)),
        RESULT(double, pow(x, 400)), RESULT(double, pow(3, y));
}
