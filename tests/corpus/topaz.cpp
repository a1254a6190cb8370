// One step of Topaz's model, with random numbers from the caller. It is called through ctypes.
#include <algorithm>
#include <cmath>

struct Parameters {
    double attraction, length, gravity, wind, noise, dt;
    bool ground;
};

extern "C" void step(int n, const double* x, const double* angles, const double* sizes,
                     double* next, const Parameters* p) {
#ifdef FIXED_LENGTH
    const double length = 10;
#else
    const double length = p->length;
#endif
    for (int i = 0; i < n; ++i) {
        double vx = p->wind, vz = -p->gravity;
        for (int j = 0; j < n; ++j) {
            const double dx = x[2 * j] - x[2 * i], dz = x[2 * j + 1] - x[2 * i + 1];
            const double r = std::sqrt(dx * dx + dz * dz);
            if (r < 1e-12) continue;
            const double pull = (p->attraction * std::exp(-r / length) - std::exp(-r)) / r;
            vx += pull * dx;
            vz += pull * dz;
        }
        const double size = p->noise * sizes[i] * std::hypot(vx, vz);
        vx += size * std::cos(2 * M_PI * angles[i]);
        vz += size * std::sin(2 * M_PI * angles[i]);
        if (p->ground && x[2 * i + 1] <= 0 && vz <= 0) vx = vz = 0;
        next[2 * i] = x[2 * i] + p->dt * vx;
        next[2 * i + 1] = x[2 * i + 1] + p->dt * vz;
        if (p->ground) next[2 * i + 1] = std::max(next[2 * i + 1], 0.0);
    }
}
