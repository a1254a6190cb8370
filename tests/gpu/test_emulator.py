"""The emulator itself, on small pieces of PTX whose results the PTX manual fixes."""

import numpy as np
import pytest

from locust_bench.impls.gpu.emulator.program import Memory, Program, find_compiler
from locust_bench.impls.gpu.emulator.ptx import EmulationError

pytestmark = pytest.mark.emulation
KERNEL = """
.visible .entry probe(.param .u64 values)
{{
.reg .pred %p<3>;
.reg .b32 %r<6>;
.reg .b64 %rd<4>;
.shared .align 4 .b8 scratch[8];
ld.param.u64 %rd0, [values];
mov.u32 %r0, %tid.x;
mad.wide.u32 %rd0, %r0, 16, %rd0;
ld.global.v4.u32 {{%r1, %r2, %r3, %r4}}, [%rd0];
{}
st.global.u32 [%rd0], %r5;
ret;
}}
"""
AROUND = 6
"""The instructions of the kernel that are not the piece's."""


@pytest.fixture(autouse=True)
def compiler():
    try:
        find_compiler()
    except ImportError as reason:
        pytest.skip(str(reason))


def run(piece, *columns, dtype="u4", result=None, blocks=1, backwards=False):
    """Each thread has its row of the columns in %r1 and on, and leaves its result in %r5."""
    values = np.zeros((len(columns[0]), 4), dtype)
    values[:, : len(columns)] = np.transpose(columns)
    program = Program(KERNEL.format(piece), "probe")
    counts = program.bind(blocks, len(values), [Memory("values", values)], backwards)()
    return values[:, 0].view(result or dtype), counts


@pytest.mark.parametrize(
    ("opcode", "columns", "dtype", "result", "expected"),
    [
        ("shr.s32", [[-8, -8, 8], [1, 40, 40]], "i4", "i4", [-4, -1, 0]),
        ("shl.b32", [[1, 1], [31, 32]], "u4", "u4", [2**31, 0]),
        ("mul.hi.s32", [[-(2**31), 3], [4, 5]], "i4", "i4", [-2, 0]),
        ("rem.s32", [[-7, -(2**31)], [2, -1]], "i4", "i4", [-1, 0]),
        ("bfe.s32", [[0xF0, 0x70], [4, 4], [4, 4]], "i4", "i4", [-1, 7]),
        ("bfi.b32", [[0xAB], [0xF00F], [4], [4]], "u4", "u4", [0xF0BF]),
        (
            "cvt.rzi.s32.f32",
            [[-2.7, 1e20, -1e20, np.nan]],
            "f4",
            "i4",
            [-2, 2**31 - 1, -(2**31), 0],
        ),
        ("cvt.rni.f32.f32", [[0.5, 1.5, -2.5]], "f4", "f4", [0, 2, -2]),
        ("cvt.sat.f32.f32", [[-1, 0.5, 2, np.nan]], "f4", "f4", [0, 0.5, 1, 0]),
        ("min.f32", [[np.nan, 1], [2, np.nan]], "f4", "f4", [2, 1]),
        ("mul.f32", [[2**-100, 2**-140], [2**-40, 2**40]], "f4", "f4", [2**-140, 2**-100]),
        ("mul.ftz.f32", [[2**-100, 2**-140], [2**-40, 2**40]], "f4", "f4", [0, 0]),
        ("fma.rn.f32", [[1 + 2**-12], [1 + 2**-12], [-1]], "f4", "f4", [2**-11 + 2**-24]),
        (
            "fma.rm.f32",
            [[-(2**-40), 0.9], [2**-40, 1], [1, 2**23]],
            "f4",
            "f4",
            [1 - 2**-24, 2**23],
        ),
    ],
)
def test_arithmetic_at_its_edges(opcode, columns, dtype, result, expected):
    operands = ", ".join(f"%r{k + 1}" for k in range(len(columns)))
    found, _ = run(f"{opcode} %r5, {operands};", *columns, dtype=dtype, result=result)
    assert found.tolist() == expected


@pytest.mark.parametrize(
    ("opcode", "exact", "ulps"),
    [("rsqrt", lambda x: x**-0.5, 1), ("rcp", lambda x: 1 / x, 1), ("ex2", np.exp2, 2)],
)
def test_approximations_lean_one_way_within_their_stated_error(opcode, exact, ulps):
    x = np.random.default_rng(0).uniform(0.1, 20, 256).astype(np.float32)
    found, _ = run(f"{opcode}.approx.ftz.f32 %r5, %r1;", x, dtype="f4")
    errors = (found - exact(x.astype(float))) / np.spacing(found)
    assert ulps - 1 < errors.min() < errors.max() <= ulps


@pytest.mark.parametrize(
    ("mode", "limits", "source"),
    [
        ("bfly", 31, lambda lane: lane ^ 5),
        ("down", 31, lambda lane: np.where(lane + 5 < 32, lane + 5, lane)),
        ("up", 0, lambda lane: np.where(lane >= 5, lane - 5, lane)),
        ("idx", 0x181F, lambda lane: lane // 8 * 8 + 5),
    ],
)
def test_shuffles_stay_within_a_warp(mode, limits, source):
    thread = np.arange(64)
    found, _ = run(f"shfl.sync.{mode}.b32 %r5|%p1, %r1, 5, {limits}, -1;", thread)
    assert found.tolist() == (thread // 32 * 32 + source(thread % 32)).tolist()


def spin(register):
    """Takes three instructions for each unit of the register."""
    label = f"$L{register[1:]}"
    count_down = f"sub.s32 {register}, {register}, 1; setp.gt.s32 %p1, {register}, 0;"
    return f"{label}: {count_down} @%p1 bra {label};"


@pytest.mark.parametrize(
    ("between", "longest"), [("mov.u32 %r5, 0;", 11), ("bar.sync 0;", 20), ("bar.warp.sync 3;", 20)]
)
def test_the_critical_path_waits_where_threads_do(between, longest):
    _, counts = run(spin("%r1") + between + spin("%r2"), [10, 1], [1, 10])
    assert counts == (2 * (AROUND + 1 + 3 * 11), AROUND + 1 + 3 * longest)


def test_the_critical_path_follows_a_flag_from_block_to_block():
    piece = f"""
    mov.u32 %r5, %ctaid.x;
    $wait: ld.volatile.global.u32 %r3, [%rd0+4]; setp.lt.u32 %p2, %r3, %r5; @%p2 bra $wait;
    {spin("%r1")}
    add.s32 %r3, %r3, 1; st.volatile.global.u32 [%rd0+4], %r3; mov.u32 %r5, 100;
    """
    _, counts = run(piece, [100], blocks=3)
    assert 900 < counts.critical_path < 900 + 3 * 15
    with pytest.raises(EmulationError, match="thread 0 of block 2 never ends"):
        run(piece, [100], blocks=3, backwards=True)


@pytest.mark.parametrize(
    ("piece", "message"),
    [
        ("ld.global.u32 %r5, [%rd0+16];", "out of bounds, at byte 16 of the 16 in values"),
        ("st.u32 [%rd0+-4], %r1;", "out of bounds, at byte -4 of the 16 in values"),
        ("ld.global.u32 %r5, [%rd0+2];", "misaligned"),
        ("mov.u64 %rd1, 0; ld.global.u32 %r5, [%rd1];", "in no array"),
        ("st.shared.u32 [scratch], 1; ld.shared.u32 %r5, [scratch+4];", "nothing has written"),
        ("div.u32 %r5, %r1, %r1;", "divides an integer by zero"),
        ("add.rz.f32 %r5, %r1, %r1;", "does not know the PTX instruction `add.rz.f32`"),
        ("mov.u32 %r5, %clock;", "does not know the PTX operand `%clock`"),
    ],
)
def test_a_fault_is_named_and_the_next_launch_is_unharmed(piece, message):
    with pytest.raises(EmulationError, match=message):
        run(piece, [0])
    assert run("add.s32 %r5, %r1, 1;", [4])[0].tolist() == [5]
