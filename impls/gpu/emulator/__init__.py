"""Runs a GPU's compiled code on the CPU.

`ptx` reads a kernel, and `translation` writes it as C++ with the help of `instructions`. `program`
builds that, and has `scheduler.cpp` run its threads. `backend` puts the real host code on top.
"""
