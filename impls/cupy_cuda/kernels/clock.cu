// The step counter stays on the device, so that the same launches can be replayed unchanged.
#include "common.cuh"

extern "C" __global__ void tick(Run run, int* schedule, const int* blown) { schedule[0] += run.steps; }
