// Reading a cell list. Cell numbers wrap around in open space too, so memory depends on N alone.

struct Cells {
    int count_x;
    int count_y;
    int count_z;
    real per_length_x;
    real per_length_y;
    real per_length_z;
};

__device__ inline int cell_count(const Cells& cells) {
    return cells.count_x * cells.count_y * cells.count_z;
}

__device__ inline int cell_along(real coordinate, real per_length, int count) {
    real cell = floor(coordinate * per_length);
    cell -= count * floor(cell / count);
    return cell >= 0 && cell < count ? int(cell) : 0;  // even for NaN: it indexes memory
}

// The cells within `reach` along one axis, each once. They may run past the last and wrap.
struct Span {
    int first, length;

    __device__ Span(real coordinate, real per_length, int count, int reach) {
        length = min(2 * reach + 1, count);
        first = length == count ? 0 : cell_along(coordinate, per_length, count) - reach;
        first += first < 0 ? count : 0;
    }
};

// The state as it was before the step, sorted by cell and then by id.
struct Snapshot {
    Table<const real> reals;
    Table<const int> integers;
    Cells cells;
    const int* starts;

    // Calls visit(other) for each agent within `reach` cells of this one, itself included. The lanes
    // `along` share a line of cells, so that their reads coalesce. Those `across` share the lines.
    template <class Visit>
    __device__ void for_each_candidate(
        int column, int reach, Visit visit, Team along = {0, 1}, Team across = {0, 1}) const {
        Span xs(reals(0, column), cells.per_length_x, cells.count_x, reach);
        Span ys(reals(1, column), cells.per_length_y, cells.count_y, reach);
        Span zs(cells.count_z > 1 ? reals(2, column) : 0, cells.per_length_z, cells.count_z, reach);
        int x_end = xs.first + xs.length, pieces = x_end > cells.count_x ? 2 : 1, y = ys.first + across.lane;
        for (int z = zs.first; z < zs.first + zs.length; z++, y -= ys.length)
            for (; y < ys.first + ys.length; y += across.lanes) {
                int line = (z < cells.count_z ? z : z - cells.count_z) * cells.count_y;
                line = (line + (y < cells.count_y ? y : y - cells.count_y)) * cells.count_x;
                // Cells side by side along x are one run of agents, or two if they wrap.
                for (int piece = 0; piece < pieces; piece++) {
                    int first = starts[line + (piece ? 0 : xs.first)];
                    int end = starts[line + (piece ? x_end - cells.count_x : min(x_end, cells.count_x))];
                    for (int other = first + along.lane; other < end; other += along.lanes) visit(other);
                }
            }
    }
};
