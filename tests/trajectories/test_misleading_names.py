"""Files whose names mislead. Each is read as its writer meant, at once or by our own advice."""

import itertools
import json
import re
import shlex

import gsd.hoomd
import numpy as np
import pytest

from locust_bench import InputError, check, read_trajectory
from locust_bench.models.geometry import unit
from tests.trajectories.layouts import Flock, new_hdf5

FRAMES, N = 6, 8
FLOCK = Flock.made(frames=FRAMES, n=N)
P, H, ANGLE = FLOCK.position, FLOCK.heading, FLOCK.angle
STEP, AGENT = np.indices((FRAMES, N))
RANDOM = np.random.default_rng(1)
SHUFFLED = RANDOM.permuted(AGENT, axis=1)
NOISE = RANDOM.uniform(1, 7, P.shape)
CENTRE = P.mean(axis=1, keepdims=True) + 0 * P
HOT = np.array([301.5, 298.25, 303.75, 296.5, 300.25, 299.5])
COOLING = 300 - 1.5 * np.arange(FRAMES)


def csv(order=AGENT, frames=slice(None), **columns):
    """A vector's name has a place for its axis, or is a prefix. `order` is that of the rows."""
    flat = {}
    for name, values in columns.items():
        if np.ndim(values) == 3:
            pattern = name if "{}" in name else name + "{}"
            flat |= {pattern.format(axis): values[..., k] for k, axis in enumerate("xy")}
        else:
            flat[name] = (
                np.broadcast_to(np.reshape(values, (-1, 1)), (FRAMES, N))
                if np.ndim(values) < 2
                else values
            )
    rows = np.stack([x[STEP, order][frames].ravel() for x in flat.values()], axis=-1).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [list(flat), *rows])


XY = {"": P, "v": H}


def xyz(title, ids=False):
    properties = "Properties=species:S:1:pos:R:3:velo:R:3" + ":id:I:1" * ids
    return "".join(
        f"{N}\n{properties} {title(k)}\n" + FLOCK.rows("X {x} {y} 0 {vx} {vy} 0" + " {id}" * ids, k)
        for k in range(FRAMES)
    )


def lammps(names, *vectors, box="pp pp pp\n0 8\n0 8\n-0.5 0.5"):
    return "".join(
        f"ITEM: TIMESTEP\n{k}\nITEM: NUMBER OF ATOMS\n{N}\nITEM: BOX BOUNDS {box}\n"
        f"ITEM: ATOMS id {names} vx vy\n"
        + "".join(f"{i} {' '.join(map(str, row))}\n" for i, row in enumerate(frame.tolist()))
        for k, frame in enumerate(np.dstack([*vectors, H]))
    )


def npz(*nameless, **arrays):
    def write(path):
        with path.open("wb") as file:
            np.savez(file, *nameless, **arrays)

    return write


def hdf5(arrays, attributes=()):
    def write(path):
        with new_hdf5(path) as file:
            for name, values in arrays.items():
                file[name] = file[values] if isinstance(values, str) else values
            for name, key, value in attributes:
                file[name].attrs[key] = value

    return write


def h5md(group="all", position=P, **clocks):
    return {
        f"particles/{group}/{name}/{part}": x
        for name, values in (("position", position), ("velocity", H))
        for part, x in {"value": values, **clocks}.items()
    }


def by_frame(**arrays):
    return {f"frames/{k}/{name}": x[k] for name, x in arrays.items() for k in range(FRAMES)}


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        path = tmp_path / "run"
        path.write_text(contents) if isinstance(contents, str) else contents(path)
        return read_trajectory(path, "vicsek", **options)

    return read


def is_the_run(found, frames=FRAMES, has_heading=True):
    return (
        len(found.tracks) == 1
        and found["position"].shape == P[:frames].shape
        and np.allclose(found["position"], P[:frames], rtol=0, atol=1e-12)
        and np.array_equal(found.tracks[0].clock, np.arange(frames))
        and (not has_heading or np.allclose(unit(found["heading"]), H[:frames], rtol=0, atol=1e-12))
    )


def advice_in(message):
    flags = re.findall(r'--(columns|axes) ("[^"]+"|\S*[^\s,.])', str(message))
    return [{name: shlex.split(value)[0]} for name, value in flags]


DETECTION = np.argsort(SHUFFLED, axis=1)
READ_AT_ONCE = {
    "id of a detection": csv(SHUFFLED, id=DETECTION, frame=STEP, track=AGENT, **XY),
    "id of a row": csv(SHUFFLED, id=N * STEP + DETECTION, frame=STEP, track=AGENT, **XY),
    "id of the experiment": csv(SHUFFLED, id=7, frame=STEP, fish=AGENT, **XY),
    "true id in a label": csv(SHUFFLED, id=DETECTION, frame=STEP, label=AGENT, **XY),
    "true id with no known name": csv(SHUFFLED, id=DETECTION, frame=STEP, wer=AGENT, **XY),
    "true id first": csv(id=AGENT, frame=STEP, track=DETECTION, **XY),
    "a rank is no id": csv(frame=STEP, rank=DETECTION, **XY),
    "step is a length": csv(step=NOISE[..., 0], frame=STEP, id=AGENT, **XY),
    "step is constant": csv(step=1, time=STEP, id=AGENT, **XY),
    "timestep is constant": csv(timestep=0.02, frame=STEP, **XY),
    "timestep, and frames unnamed": csv(timestep=1, k=STEP, id=AGENT, **XY),
    "a temperature alone": csv(T=HOT, id=AGENT, **XY),
    "a temperature and a time": csv(T=HOT, time=STEP, id=AGENT, **XY),
    "cooling, and a frame": csv(T=COOLING, frame=STEP, **XY),
    "an energy": csv(energy=HOT, **XY),
    "a clock out of order": csv(frames=[3, 0, 5, 1, 4, 2], time=STEP, id=AGENT, **XY),
    "newest first": csv(frames=slice(None, None, -1), t=STEP, id=AGENT, **XY),
    "temperatures as titles": "x,y,vx,vy\n"
    + "".join(f"# T = {HOT[k]}\n" + FLOCK.rows("{x},{y},{vx},{vy}", k) for k in range(FRAMES)),
    "one title for all": "x y theta\n" + FLOCK.blocks("# timestep 0.02\n", "{x} {y} {theta}"),
    "the swarm's centre": csv(step=STEP, center_=CENTRE, v=H, **{"{}u": P}),
    "x and y are the centre": csv(step=STEP, pos_=P, v=H, **{"": CENTRE}),
    "x and y are the start": csv(step=STEP, pos_=P, v=H, **{"": P[:1] + 0 * P}),
    "momenta": csv(step=STEP, p=H, **{"{}u": P}),
    "a rounded copy": csv(step=STEP, r=P.round(4), **XY),
    "a random force": csv(step=STEP, r=NOISE, **XY),
    "xyz, hot": xyz(lambda k: f"T={HOT[k]}"),
    "xyz, cooling": xyz(lambda k: f"T={COOLING[k]}"),
    "xyz, heating": xyz(lambda k: f"T={300 + 10 * k}"),
    "xyz, T is the time": xyz(lambda k: f"T={k}"),
    "xyz, the time that a step took": xyz(lambda k: f"time={HOT[k] / 100}"),
    "xyz, whole columns": xyz(lambda k: f"Time={k}.0", ids=True),
    "xyz, constant": xyz(lambda k: "timestep=0.02 step=1 frame=0", ids=True),
    "xyz, adaptive": xyz(lambda k: f"timestep={HOT[k] / 1e4} time={k}"),
    "xyz, within quotes": xyz(lambda k: f'step={k} note="from step {9 - k}"'),
    "lammps, xsu": lammps("xsu ysu", P / 8),
    "lammps, xs and xsu": lammps("xsu ysu xs ys", P / 8 + 1, P / 8),
    "lammps, xs and xu": lammps("xs ys xu yu", P % 1 / 8, P),
    "lammps, shifted": lammps("xs ys", (P + 2) / [10, 20], box="pp pp pp\n-2 8\n-2 18\n0 1"),
    "lammps, edges": lammps("xs ys", (P + 1) / 9, box="abc origin\n9 0 0 -1\n0 9 0 -1\n0 0 1 0"),
    "a centre for each frame": hdf5(by_frame(center=CENTRE[:, 0], coords=P, orientations=H)),
    "a centre with an axis of one": npz(centroid=CENTRE[:, :1], loc=P, v=H),
    "a centre for each agent": npz(pos=CENTRE, coords=P, v=H),
    "a start": npz(r=P[0], x=P[..., 0], y=P[..., 1], theta=ANGLE),
    "settings": npz(pos=P, vel=H, timestep=0.02, steps=100, T=300.0, particle=8),
    "temperatures in an array": npz(pos=P, vel=H, T=HOT),
    "nameless": npz(P, H),
    "nameless, velocity first": npz(H, P),
    "nameless, with an angle": npz(ANGLE, P),
    "nameless components": npz(ANGLE, P[..., 0], P[..., 1]),
    "nameless frames": npz(*np.dstack([P, ANGLE])),
    "an id first": npz(np.dstack([AGENT, P, ANGLE])),
    "a velocity first": npz(np.dstack([H, P])),
    "h5md, intervals": hdf5(h5md(step=1, time=0.5)),
    "h5md, other clocks": hdf5(h5md(step=STEP[:, 0]) | {"observables/e/step": np.arange(9)}),
}


@pytest.mark.parametrize("kind", READ_AT_ONCE)
def test_the_moves_decide(read, kind):
    found = read(READ_AT_ONCE[kind])
    assert is_the_run(found), found.notes
    assert not found.notes[1:]


APART = {"": NOISE}
REFUSED = {
    "cooling": csv(T=COOLING, **XY),
    "a falling energy": csv(energy=COOLING, id=AGENT, **XY),
    "two clocks": csv(step=5 - STEP, frame=STEP, id=AGENT, **XY),
    "a time named as a step": csv(timestep=STEP / 2, **XY),
    "two units": csv(step=STEP, v=H, **{"{} (px)": 40 * P, "{} (cm)": P}),
    "two units as suffixes": csv(step=STEP, v=H, **{"{}_px": 40 * P, "{}_cm": P}),
    "a unit and none": csv(step=STEP, v=H, **{"{}_px": 40 * P, "": P}),
    "relative to the centre": csv(step=STEP, r=P, **{"": P - CENTRE}),
    "relative to a slow centre": csv(step=STEP, r=P, v=H, **{"": P - 1e-3 * STEP[..., None]}),
    "two scales": csv(step=STEP, pos_=P, v=H, **{"": 40 * P}),
    "two grids": npz(pos=NOISE[:4, :5], coords=P, v=H),
    "two groups": hdf5(h5md("a", NOISE, step=1) | h5md("b", step=1)),
    "velocities of one frame": hdf5(by_frame(coords=P, dir=H) | {"frames/0/velocity": H[0]}),
    "too few steps": npz(pos=P, vel=H, steps=[1, 2]),
    "one frame": csv(frames=slice(1), a=0, heading=90 - np.degrees(ANGLE), **{"": P}),
    "one frame, two headings": csv(frames=slice(1), phi=NOISE[..., 0] - 4, **XY),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_one_piece_of_advice_gives_the_run(read, kind):
    with pytest.raises(InputError) as refusal:
        read(REFUSED[kind])
    frames, right = 1 if kind.startswith("one frame") else FRAMES, []
    for options in advice_in(refusal.value):
        found = read(REFUSED[kind], **options, axes="frame,agent,xy" * (kind == "two grids"))
        if kind == "a time named as a step":
            found.tracks[0].clock[:] = found.steps(found.tracks[0], 0.5)
        right.append(is_the_run(found, frames, has_heading=kind != "relative to the centre"))
        assert not any("varies" in note for note in found.notes)
    assert sum(right) == 1, refusal.value


def test_ids_that_the_moves_cannot_tell_apart_are_both_named(read):
    contents = csv(id=DETECTION, frame=STEP, track=AGENT, **APART)
    with pytest.raises(InputError, match="could be id or track") as refusal:
        read(contents)
    by_id, by_track = (read(contents, **x)["position"] for x in advice_in(refusal.value))
    np.testing.assert_array_equal(by_id, NOISE[STEP, SHUFFLED])
    np.testing.assert_array_equal(by_track, NOISE)


def test_a_broken_track_is_not_patched_with_the_order_of_detection(read):
    broken = np.where((STEP > 2) & (AGENT == 0), N, AGENT)
    with pytest.raises(InputError, match="id 8 is missing from frame 0"):
        read(csv(SHUFFLED, id=DETECTION, frame=STEP, track=broken, **XY))


def test_a_run_that_starts_again_does_not_become_a_replicate_for_each_frame(read):
    with pytest.raises(InputError, match="id 0 is already on line 3"):
        read(xyz(lambda k: f"step={k % 3}", ids=True))


@pytest.mark.parametrize("unit_of_angle", [np.degrees, np.asarray])
@pytest.mark.parametrize("angle", [np.pi / 2 - ANGLE, -ANGLE, ANGLE - np.pi / 2], ids=range(3))
def test_the_only_advice_on_an_angle_is_the_convention_that_fits(read, angle, unit_of_angle):
    contents = csv(step=STEP, heading=unit_of_angle(angle % (2 * np.pi)), **{"": P})
    try:
        message = read(contents).notes[1]
    except InputError as error:
        message = error
    (options,) = advice_in(message)
    assert is_the_run(read(contents, **options))


def test_netlogo_headings_are_bearings(read):
    table = csv(frames=slice(1), who=AGENT, heading=(90 - np.degrees(ANGLE)) % 360, **{"{}cor": P})
    assert is_the_run(read(table), 1)
    assert is_the_run(read(table, columns="compass=heading"), 1)
    turtles = re.sub(r"[^,\n]+", r'"\g<0>"', table)
    world = (
        '"export-world data (NetLogo 6.4.0)"\n\n"GLOBALS"\n"ticks","x","y"\n"0","1","2"\n\n'
        f'"TURTLES"\n{turtles}\n"PATCHES"\n"pxcor","pycor"\n"0","0"\n'
    )
    with pytest.raises(InputError, match=r'NetLogo world.*between "TURTLES" and "PATCHES"'):
        read(world)
    assert is_the_run(read(re.split('"TURTLES"|"PATCHES"', world)[1]), 1)
    assert is_the_run(read(csv(tick=STEP, heading=np.degrees(ANGLE), **{"{}cor": P})))


@pytest.mark.parametrize("parts", [0, 1, 3])
def test_every_order_of_axes_is_read_or_advised(read, parts):
    """With `parts`, there is an axis of body parts, of which the first is the agent's place."""
    body = P[:, :, None] - 0.01 * np.arange(parts)[:, None] * H[:, :, None] if parts else P
    for order in itertools.permutations(range(body.ndim)):
        contents = npz(position=body.transpose(order))
        try:
            readings = [read(contents)]
        except InputError as error:
            assert parts, "three axes leave no doubt"
            readings = [read(contents, **options) for options in advice_in(error)]
        assert all(x.n in (N, 1) for x in readings)  # or replicates of one agent
        assert sum(np.array_equal(x.tracks[0].fields["position"], P) for x in readings) == 1


def test_replicates_come_first_or_are_asked_about(read):
    runs = np.stack([Flock.made(k, FRAMES, N).position for k in range(5)])
    np.testing.assert_array_equal(read(npz(pos=runs))["position"], runs.reshape(-1, N, 2))
    with pytest.raises(InputError, match="--axes frame,replicate,agent,xy or"):
        read(npz(pos=runs.swapaxes(0, 1)))


def test_nameless_arrays_that_the_moves_cannot_place_get_no_advice_on_axes(read):
    with pytest.raises(InputError, match=r"among arr_0 \(8, 2\), arr_1 \(8, 2\).*position=NAME"):
        read(npz(P[0], H[0]))
    assert is_the_run(read(npz(P[0], H[0]), columns="position=arr_0,velocity=arr_1"), 1)
    with pytest.raises(InputError, match="Name the entries along its last axis"):
        read(npz(np.dstack([AGENT, P])))


@pytest.mark.parametrize("dims", [None, ["frame", "track", "node", "xy"]])
def test_sleap(read, dims):
    def tracks(parts):
        values = np.stack([P + 0.01 * k for k in range(parts)], axis=2)
        arrays = {"tracks": values if dims else values.transpose(1, 3, 2, 0), "node_names": [b"a"]}
        arrays["track_occupancy"] = np.ones((FRAMES, N))
        return hdf5(arrays, [("tracks", "dims", json.dumps(dims))] if dims else [])

    assert is_the_run(read(tracks(1)), has_heading=False)
    with pytest.raises(InputError, match="SLEAP file with 2 body parts") as refusal:
        read(tracks(2))
    found = read(tracks(2), **advice_in(refusal.value)[0])
    np.testing.assert_array_equal(found.tracks[0].fields["position"], P)


@pytest.mark.parametrize("group", ["snap_{:03}", "frames/{}", "step_{}"])
def test_the_step_may_be_an_attribute_of_each_frame(read, group):
    groups = [group.format(k) for k in range(FRAMES)]
    arrays = {f"{x}/{y}": z[k] for k, x in enumerate(groups) for y, z in (("pos", P), ("vel", H))}
    steps = [(x, "step", 2 * k) for k, x in enumerate(groups)]
    found = read(hdf5(arrays, [*steps, ("/", "dt", 0.5), (groups[0], "energy", 3.0)]))
    assert found["step"].tolist() == [*range(0, 2 * FRAMES, 2)]
    np.testing.assert_array_equal(found["position"], P)
    assert found.notes[0].endswith(" attribute dt, attribute energy.")


RUNS = {"run0/pos": P[:, ::-1], "run0/vel": H[:, ::-1], "run1/pos": P, "run1/vel": H}


def test_the_attributes_of_runs_are_no_clock(read):
    found = read(hdf5(RUNS, [("run0", "time", 1.5), ("run1", "time", 2.5)]))
    assert found["step"].tolist() == 2 * [*range(FRAMES)]
    assert found.notes[0].endswith("Ignored: attribute time.")


def test_naming_one_runs_position_chooses_that_run(read):
    found = read(hdf5(RUNS | {"run0/theta": ANGLE[:, ::-1]}), columns="position=run1/pos")
    assert is_the_run(found)
    assert found.notes[0].endswith("Ignored: run0/pos, run0/theta, run0/vel.")


@pytest.mark.parametrize("frames", [3, FRAMES])
def test_the_frames_of_a_flattened_array_are_not_taken_for_its_columns(read, frames):
    values = np.dstack([P, H])[:frames]
    flat = values.reshape(frames, -1)
    with pytest.raises(InputError, match=r"its last axis.*shape \(frames, agents, values\)"):
        read(npz(traj=flat))
    assert is_the_run(read(npz(traj=values)), frames)


def test_a_table_that_is_stored_by_columns_is_read_as_advised(read):
    contents = npz(np.dstack([STEP, AGENT, P, ANGLE]).reshape(-1, 5).T)
    with pytest.raises(InputError, match="along its axis of 5") as refusal:
        read(contents)
    assert is_the_run(read(contents, **advice_in(refusal.value)[0]))


def test_h5md_clocks(read):
    position = "particles/all/position"
    offset = [(f"particles/all/{x}/step", "offset", 100) for x in ("position", "velocity")]
    assert read(hdf5(h5md(step=10), offset))["step"].tolist() == [*range(100, 160, 10)]
    linked = {
        "a/box/step": 3 * STEP[:, 0],
        f"{position}/value": P,
        f"{position}/step": "a/box/step",
    }
    assert read(hdf5(linked | {"b/step": STEP[:, 0]}))["step"].tolist() == [*range(0, 18, 3)]
    found = read(hdf5(h5md(step=1) | {"particles/all/velocity/step": 2}))
    assert "heading" not in found[0]
    assert "is not stored at the position's steps" in found.notes[1]


@pytest.mark.parametrize(
    ("box", "words"),
    [
        ("abc origin pp pp pp\n4 0 0 0\n0 4 0 0\n0 0 1 -0.5", "a box of 4 × 4 × 1"),
        ("xy xz yz pp pp pp\n-3 9 -3\n0 4 0\n0 1 0", "a tilted box of 9 × 5 × 1"),
    ],
    ids=range(2),
)
def test_the_box_of_a_lammps_dump(read, box, words):
    assert words in read(lammps("x y", P, box=box)).notes[0]


def test_a_lammps_frame_with_a_damaged_header_does_not_vanish(read):
    with pytest.raises(InputError, match="line 20: the frame before has another number of atoms"):
        read(lammps("x y", P).replace("ITEM: ATOMS", "ITEM:  ATOMS", 1))


def test_a_scaled_position_that_is_asked_for_is_scaled(read):
    assert is_the_run(read(lammps("x y xsu ysu", NOISE, P / 8), columns="x=xsu,y=ysu"))


def _gsd(position, **first_frame):
    def write(path):
        with gsd.hoomd.open(path, "w") as frames:
            for step, values in enumerate(position):
                frame = gsd.hoomd.Frame()
                frame.configuration.step, frame.configuration.box = step, [20, 20, 0, 0, 0, 0]
                frame.particles.N, frame.particles.position = N, np.pad(values, [(0, 0), (0, 1)])
                for name, each in first_frame.items() if not step else ():
                    setattr(frame.particles, name, each)
                frames.append(frame)

    return write


@pytest.mark.parametrize(
    "field",
    [
        {"velocity": np.pad(H[0], [(0, 0), (0, 1)])},
        {"orientation": np.c_[np.cos(ANGLE[0] / 2), np.zeros((N, 2)), np.sin(ANGLE[0] / 2)]},
    ],
    ids=["velocity", "orientation"],
)
def test_what_gsd_stores_once_holds_only_if_the_agents_keep_their_course(read, field):
    found = read(_gsd(P, **field))
    assert "heading" not in found[0]
    with pytest.raises(InputError, match=r"only in its first frame.*dynamic="):
        check("vicsek", found)
    straight = read(_gsd(P[0] + 0.03 * STEP[..., None] * H[0], **field))
    np.testing.assert_allclose(straight["heading"][-1], H[0], atol=1e-6)
