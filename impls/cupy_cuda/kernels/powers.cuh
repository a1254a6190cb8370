// A power by repeated squaring, for a finite exponent that is whole or has a half.
__device__ inline real multiplied(real base, real exponent) {
    real size = fabs(exponent), product = floor(size) < size ? sqrt(base) : 1;
    for (int left = size; left; left >>= 1, base *= base)
        if (left & 1) product *= base;
    return exponent < 0 ? 1 / product : product;
}

// A power of a base that is not negative. An exponent of 0 costs nothing.
__device__ inline real by_logarithm(real base, real exponent) {
    return exponent == 0 ? 1 : exp(exponent * log(base));
}
