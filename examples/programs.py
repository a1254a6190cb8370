"""Two programs as backends: locust-bench bench vicsek --backend programs:Cpp --backend numba"""

from locust_bench import ProgramBackend


class Cpp(ProgramBackend):
    models = ("vicsek",)
    build = "g++ -O2 vicsek.cpp -o vicsek"
    command = "./vicsek {start} {end} {box} {radius} {speed} {noise} {steps} {seed}"
    columns = "x y angle"


class Octave(ProgramBackend):
    models = ("vicsek",)
    command = "octave-cli -H vicsek.m {start} {end} {box} {radius} {speed} {noise} {steps} {seed}"
    columns = "x y angle"
