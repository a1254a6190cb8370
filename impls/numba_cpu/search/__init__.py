"""The neighbour search: agents sorted into rows, and walked a vector at a time."""
