"""Each model's step. `kernel.Kernel` lists what one provides, and `vicsek` is the shortest."""
