// Strömbom's model as a program. It reads one replicate as text, and writes it after some steps.
#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdio>
#include <iostream>
#include <numeric>
#include <random>
#include <vector>

using Vec = std::complex<double>;

int main() {
    int n, steps, async_first;
    unsigned seed;
    double box, radius, speed, attraction, noise, fraction;
    std::cin >> n >> steps >> seed >> box >> radius >> speed >> attraction >> noise >> fraction >>
        async_first;
    std::vector<Vec> x(n), h(n);
    for (int i = 0; i < n; ++i) {
        double a, b, c, d;
        std::cin >> a >> b >> c >> d;
        x[i] = {a, b}, h[i] = {c, d};
    }
    if (!std::cin) return 1;

    std::mt19937 rng(seed);
    std::uniform_real_distribution<double> angle(0, 2 * M_PI);
    std::vector<int> order(n);
    std::iota(order.begin(), order.end(), 0);
    auto wrap = [&](double v) { return v - box * std::floor(v / box); };
    auto move = [&](int from, int to) {
        for (int k = from; k < to; ++k) {
            const int i = order[k];
            Vec pull = 0;
            for (const Vec& other : x) {
                Vec apart = other - x[i];
                apart -= box * Vec(std::rint(apart.real() / box), std::rint(apart.imag() / box));
                if (std::norm(apart) < radius * radius) pull += apart;
            }
            Vec next = h[i] + std::polar(noise, angle(rng));
            if (pull != 0.0) next += attraction * pull / std::abs(pull);
            if (next != 0.0) h[i] = next / std::abs(next);
        }
        for (int k = from; k < to; ++k) {
            const Vec moved = x[order[k]] + speed * h[order[k]];
            x[order[k]] = {wrap(moved.real()), wrap(moved.imag())};
        }
    };

    const int count = int(std::lround(fraction * n));
    for (int step = 0; step < steps; ++step) {
        std::shuffle(order.begin(), order.end(), rng);
        if (!async_first) move(count, n);
        for (int k = 0; k < count; ++k) move(k, k + 1);
        if (async_first) move(count, n);
    }
    for (int i = 0; i < n; ++i)
        std::printf("%.17g %.17g %.17g %.17g\n", x[i].real(), x[i].imag(), h[i].real(), h[i].imag());
}
