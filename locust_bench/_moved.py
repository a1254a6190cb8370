"""Modules of earlier releases, which can still be imported under their old names."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NUMBA = "impls.numba_cpu"
_NUMBA_FOLDERS = {
    "vectors": "doubled lanes masks maths memory permuting records simd triples",
    "search": "grid neighbours shortlist sorting",
    "models": "couzin hopper strombom topaz vicsek vision",
    "models.vision": "occlusion sight",
}
_COMMANDS = "bench check compare history plot profile report reproduce run sweep validate"
MOVED = {
    "archives": "storage.npz",
    "children": "system.processes",
    "documents": "storage.results",
    "files": "storage.files",
    "interrupts": "system.signals",
    "machine": "system.machine",
    "observing": "time_series",
    "planning": "runs.setup",
    "plugins": "extending.plugins",
    "running": "resumable",
    "settings": "runs.parameters",
    "states": "runs.start_state models.states",
    "stepping": "extending.step_backend",
    "stopping": "runs.early_stop",
    "wording": "formatting",
    "cli.bench_text": "output.bench",
    "cli.chart": "output.braille",
    "cli.check_text": "output.check",
    "cli.comparison_text": "output.compare commands.compare",
    "cli.coverage_text": "output.coverage",
    "cli.history_text": "output.history",
    "cli.live": "output.live_view",
    "cli.plot_request": "commands.plot_request",
    "cli.reproduce_text": "output.reproduce commands.reproduce",
    "cli.run_request": "commands.run_request",
    "cli.run_text": "output.run",
    "cli.sweep_request": "commands.sweep_request",
    "cli.sweep_text": "output.sweep commands.sweep",
    "cli.terminal": "output.terminal cli.running notes",
    "cli.validation_text": "output.validate commands.validate",
    "cli.printing": "cli.running",
    **{f"cli.{name}": f"commands.{name}" for name in _COMMANDS.split()},
    **dict.fromkeys(("cli.backends", "cli.models"), "commands.listings"),
    "models.scatter": "models.states",
    "output.formatting": "formatting",
    **dict.fromkeys(("pictures.curves", "pictures.landscapes"), "pictures.charts"),
    "runs.blow_ups": "impls.numpy_cpu.blow_ups",
    "runs.resumable": "resumable",
    "runs.time_series": "time_series",
    "storage.checkpoints": "checkpoints",
    "storage.seals": "storage.checksums",
    "sweeps.spreading": "sweeps.dispatch",
    "trajectories.framing": "trajectories.grouping",
    "trajectories.hints": "trajectories.columns",
    "trajectories.libraries": "trajectories.binary_formats",
    "trajectories.tables": "trajectories.text_table",
    "trajectories.wide": "trajectories.table",
    "validation.analytic.couzin": "validation.models.couzin.known_results",
    "validation.analytic.from_rules": "validation.models.from_rules",
    "validation.analytic.hopper": "validation.models.hopper.known_results",
    "validation.analytic.polarization": "validation.analytic",
    "validation.analytic.ray_casting": "validation.models.vision.ray_casting",
    "validation.analytic.strombom": "validation.models.strombom.known_results",
    "validation.analytic.topaz": "validation.models.topaz.known_results",
    "validation.analytic.vicsek": "validation.models.vicsek.known_results",
    "validation.analytic.vision": "validation.models.vision.known_results",
    "validation.experiments.hopper.switch": "validation.experiments.hopper.landscape",
    "validation.experiments.hopper.trends": "validation.experiments.hopper.fronts",
    "validation.experiments.report": "validation.experiments.reproducing report.reproductions",
    "validation.experiments.topaz.minima": "validation.experiments.topaz.free_space",
    "validation.lockstep.couzin": "validation.models.couzin",
    "validation.lockstep.drawn": "validation.lockstep.random_parameters",
    "validation.lockstep.from_rules": "validation.models.from_rules",
    "validation.lockstep.general": "validation.lockstep",
    "validation.lockstep.hopper": "validation.models.hopper",
    "validation.lockstep.sample": "validation.lockstep.excerpt",
    "validation.lockstep.strombom": "validation.models.strombom",
    "validation.lockstep.surroundings": "validation.lockstep.excerpt",
    "validation.lockstep.topaz": "validation.models.topaz",
    "validation.lockstep.vicsek": "validation.models.vicsek",
    "validation.lockstep.vision": "validation.models.vision",
    "validation.pinned.strombom": "validation.models.strombom.known_results",
    "validation.pinned.vision": "validation.models.vision.known_results",
    "validation.single_steps": "validation.calls",
    "validation.statistical.couzin": "validation.models.couzin.known_results",
    "validation.statistical.equivalence": "validation.statistical",
    "validation.statistical.hopper": "validation.models.hopper.known_results",
    "validation.statistical.polarization": "validation.statistical",
    "validation.statistical.strombom": "validation.models.strombom.known_results",
    "validation.statistical.topaz": "validation.models.topaz.known_results",
    "validation.statistical.vicsek": "validation.models.vicsek.known_results",
    "validation.statistical.vision": "validation.models.vision.known_results",
    "validation.subject": "validation.target",
    "validation.trajectory.couzin": "validation.models.couzin.trajectory",
    "validation.trajectory.from_rules": "validation.models.from_rules.trajectory",
    "validation.trajectory.gap": "validation.trajectory.frame_pair validation.trajectory.variants",
    "validation.trajectory.hearing": "validation.trajectory.file_check",
    "validation.trajectory.hopper": "validation.models.hopper.trajectory",
    "validation.trajectory.hopper_strides": "validation.models.hopper.trajectory",
    "validation.trajectory.pairing": "validation.trajectory.file_check",
    "validation.trajectory.searching": "validation.trajectory.diagnosis",
    "validation.trajectory.strombom": "validation.models.strombom.trajectory",
    "validation.trajectory.tally": "validation.trajectory.noise_tests",
    "validation.trajectory.topaz": "validation.models.topaz.trajectory",
    "validation.trajectory.vicsek": "validation.models.vicsek.trajectory",
    "validation.trajectory.vision": "validation.models.vision.trajectory",
    "timing.clocks": "timing.timed_call",
    "timing.deferral": "timing.validated_call",
    "timing.evidence": "timing.judge",
    "timing.gauges": "timing.calibration",
    "timing.workers.finding": "timing.bench",
    "timing.workers.repeating": "timing.timed_call",
    "timing.workers.rounds": "timing.sampling",
    "timing.yardstick": "timing.calibration",
    "history.asv_runs": "history.website",
    "history.counting": "history.commit_run",
    "history.examining": "history.commit_run",
    "history.points": "history.asv_results",
    "timing.intervals": "intervals",
    "impls.gpu.written": "impls.gpu.generated_kernels",
    "impls.cupy_cuda.shim": "impls.gpu.emulator.program",
    **dict.fromkeys(("impls.gpu.remote", "impls.gpu.worker"), "impls.gpu.emulator.ptx"),
    f"{_NUMBA}.shuffling": f"{_NUMBA}.models.strombom.turn_order",
    f"{_NUMBA}.strombom_measures": f"{_NUMBA}.models.strombom.measures",
    f"{_NUMBA}.vision_motion": f"{_NUMBA}.models.vision.motion",
    f"{_NUMBA}.vision_pairs": f"{_NUMBA}.models.vision.pairs",
    **{
        f"{_NUMBA}.{name}": f"{_NUMBA}.{folder}.{name}"
        for folder, names in _NUMBA_FOLDERS.items()
        for name in names.split()
    },
}
"""Each old name within the package, and the module or modules that now hold its contents."""
MOVED_NAMES = {"models.find_model": "registry.find_model"}
"""Each exported name that has left a module which is still there, and where it is now."""


def moved_names(module: str) -> Callable[[str], Any]:
    """That module's `__getattr__`."""

    def find(name: str) -> Any:
        if not (new := MOVED_NAMES.get(f"{module.partition('.')[2]}.{name}")):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = new.rpartition(".")
        return getattr(importlib.import_module(f"{__package__}.{home}"), new_name)

    return find


def install() -> None:
    """Last, so that a real file wins. A worker that moves to another commit uses that one's."""
    sys.meta_path[:] = [each for each in sys.meta_path if type(each).__module__ != __name__]
    sys.meta_path.append(_Importer())


class _Importer:
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, within = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader) if package == __package__ and within in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, old: ModuleType) -> None:
        names = MOVED[old.__name__.partition(".")[2]].split()
        homes = [importlib.import_module(f"{__package__}.{name}") for name in names]
        if len(homes) == 1:
            sys.modules[old.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(old).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
        vars(old)["_homes"] = homes
        old.__class__ = _Split


class _Split(ModuleType):
    """A module whose contents have gone to several. A patch to it reaches them."""

    _homes: list[ModuleType]

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        for home in self._homes:
            if name in vars(home) and not name.startswith("__"):
                setattr(home, name, value)
