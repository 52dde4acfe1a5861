"""Write the data of these tests. Run it with the release installed, and never with later code.

python tests/compatibility/write_data.py
"""

import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import nibabel as nib
import numpy as np

import polyfk
from neurofront.config import load_config
from neurofront.simulation import march, steps

DATA = Path(__file__).with_name("data")


def write_phantom(folder):
    """A slab of white matter between two gyri, and some cerebellum, in voxels of 2 mm."""
    labels = np.zeros((20, 12, 3), np.int16)
    labels[1:-1, 1:-1] = 2
    labels[1:-1, 1:3], labels[1:-1, -3:-1], labels[-4:-1, 1:-1, 0] = 1006, 1028, 8
    fibres = np.broadcast_to(np.float32([0.8, 0.6, 0]), (*labels.shape, 3))
    pet = np.select([labels > 1000, labels > 0], [1.5, 1]).astype(np.float32)
    for name, values in {"labels": labels, "fibres": fibres, "pet": pet}.items():
        nib.save(nib.Nifti1Image(values, np.diag([2.0, 2, 2, 1])), folder / f"{name}.nii.gz")


def stop_halfway(config):
    def progress(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    subject, march.CHECKPOINT_SECONDS = config.output / "sub-01", 0
    [domain], [record] = subject.glob("work/domain-*"), subject.glob("stopped/work/record-*")
    checkpoint = record.with_name(record.name.replace("record", "checkpoint"))
    shutil.rmtree(subject / "stopped")
    with suppress(KeyboardInterrupt):
        settings = config.subjects["01"], subject, config.scenarios["stopped"]
        steps.write_record(*settings, domain, record, checkpoint, progress=progress)
    assert checkpoint.exists()


def write_study(folder):
    write_phantom(folder)
    shutil.copy(DATA / "config.yaml", folder)
    run = [sys.executable, "-m", "neurofront", "run", folder / "config.yaml", "--cores", "1"]
    subprocess.run(run, check=True)
    stop_halfway(load_config(folder / "config.yaml"))
    pack(folder, DATA / "study.tar.xz")


def pack(folder, target):
    shutil.rmtree(folder / "results/.snakemake/log")
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            entry = archive.gettarinfo(path, path.relative_to(folder))  # with the release's date
            content = path.read_bytes().replace(bytes(folder), b"study")
            entry.size = path.write_bytes(content.replace(sys.executable.encode(), b"python"))
            with path.open("rb") as file:
                archive.addfile(entry.replace(uid=0, gid=0, uname="", gname="", deep=False), file)


def write_state():
    def wave(x, t):
        return (1 + np.exp(x[:, 0] / np.sqrt(0.06) - 5 * t / 6)) ** -2

    mesh = polyfk.voronoi_mesh(40, bounds=((0, 2), (0, 1)))
    problem = polyfk.Problem(mesh, 0.01, 1.0, initial=lambda x: wave(x, 0), dirichlet=wave)
    solution = polyfk.solve(problem, end=2.0, dt=0.1, method=polyfk.Method(degree=3))
    np.savez_compressed(DATA / "polyfk_state.npz", **solution.state())
    x = np.random.default_rng(0).uniform((0, 0), (2, 1), (100, 2))
    np.savetxt(DATA / "polyfk_values.txt", np.c_[x, solution(x)], "%.12g", header="x y c")


if __name__ == "__main__":
    assert version("neurofront") == "0.1.0"
    with tempfile.TemporaryDirectory() as scratch:
        write_study(Path(scratch).resolve())
    write_state()
