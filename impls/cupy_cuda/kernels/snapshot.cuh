// For rules with no reach, in place of a cell list: the state before the step, in its own order.

extern "C" __global__ void take_snapshot(
    Run run, const int* schedule, const int* blown, const real* reals, real* snapshot) {
    Agent agent = this_agent(run, schedule, blown);
    for (int field = 0; agent.active && field < REALS; field++)
        table_of(snapshot, agent.row, REALS, run.n)(field, agent.column) =
            table_of(reals, agent.row, REALS, run.n)(field, agent.column);
}
