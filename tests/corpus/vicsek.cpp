// Vicsek's model with a vector of agents for each cell. It is called through ctypes.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

namespace {

template <class Real>
void run(std::mt19937& rng, Real* x, Real* h, int n, int steps, const double* p) {
    const Real box = p[0], radius = p[1], speed = p[2], noise = p[3];
    int side = int(std::min(0.999 * p[0] / p[1], std::sqrt(double(n))));
    if (side < 3) side = 1;  // Otherwise a cell would be visited twice.
    const int span = side > 1;
    auto cell = [&](Real v) { return std::clamp(int(v / box * side), 0, side - 1); };
    std::uniform_real_distribution<Real> kick(-0.5, 0.5);
    std::vector<std::vector<int>> cells(side * side);
    std::vector<Real> angle(n);

    for (int step = 0; step < steps; ++step) {
        for (auto& members : cells) members.clear();
        for (int i = 0; i < n; ++i) cells[cell(x[2 * i]) * side + cell(x[2 * i + 1])].push_back(i);
        for (int i = 0; i < n; ++i) {
            Real sum_x = 0, sum_y = 0;
#ifndef WITHOUT_SELF
            sum_x = h[2 * i], sum_y = h[2 * i + 1];
#endif
            const int column = cell(x[2 * i]) + side, row = cell(x[2 * i + 1]) + side;
            for (int a = column - span; a <= column + span; ++a)
                for (int b = row - span; b <= row + span; ++b)
                    for (int j : cells[a % side * side + b % side]) {
                        const Real dx = std::remainder(x[2 * j] - x[2 * i], box);
                        const Real dy = std::remainder(x[2 * j + 1] - x[2 * i + 1], box);
                        if (j == i || dx * dx + dy * dy > radius * radius) continue;
                        sum_x += h[2 * j];
                        sum_y += h[2 * j + 1];
                    }
            if (sum_x == 0 && sum_y == 0) sum_x = h[2 * i], sum_y = h[2 * i + 1];
            angle[i] = std::atan2(sum_y, sum_x) + noise * kick(rng);
        }
        for (int k = 0; k < 2 * n; ++k) {
            x[k] = std::fmod(x[k] + speed * h[k], box);
            if (x[k] < 0) x[k] += box;
            h[k] = k % 2 ? std::sin(angle[k / 2]) : std::cos(angle[k / 2]);
        }
    }
}

}  // namespace

extern "C" {
void* new_generator(std::uint32_t seed) { return new std::mt19937(seed); }
void free_generator(void* rng) { delete static_cast<std::mt19937*>(rng); }
void run_float32(void* rng, float* x, float* h, int n, int steps, const double* p) {
    run(*static_cast<std::mt19937*>(rng), x, h, n, steps, p);
}
void run_float64(void* rng, double* x, double* h, int n, int steps, const double* p) {
    run(*static_cast<std::mt19937*>(rng), x, h, n, steps, p);
}
}
