/* Topaz's social velocities, each pair once. The compiler vectorises it, with libmvec's expf. */
#include <math.h>

void social(int n, const float *restrict x, const float *restrict z, float *restrict vx,
            float *restrict vz, float attraction, float length) {
    for (int i = 0; i < n; i++) vx[i] = vz[i] = 0;
    for (int i = 0; i < n; i++) {
        float sum_x = 0, sum_z = 0;
        for (int j = i + 1; j < n; j++) {
            float dx = x[j] - x[i], dz = z[j] - z[i], squared = dx * dx + dz * dz + 1e-30f;
            float scale = 1 / sqrtf(squared), r = squared * scale;
            float weight = (attraction * expf(-r / length) - expf(-r)) * scale;
            sum_x += weight * dx, sum_z += weight * dz;
            vx[j] -= weight * dx, vz[j] -= weight * dz;
        }
        vx[i] += sum_x, vz[i] += sum_z;
    }
}
