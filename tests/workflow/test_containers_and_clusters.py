"""A run's memory under cgroups and Slurm, and a home folder that cannot be written."""

import psutil
import pytest

from neurofront.workflow.machine import memory_mb


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)


@pytest.mark.parametrize(
    ("group", "limits", "expected"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "300000000"}, 300),
        ("0::/", {"memory.max": "200000000\n"}, 200),
        ("3:cpu:/\n4:memory:/docker/1f", {"memory/memory.limit_in_bytes": "100000000"}, 100),
        ("4:memory:/", {"memory/memory.limit_in_bytes": str(2**63 - 4096)}, None),
    ],
)
def test_the_tightest_cgroup_limits_the_memory(tmp_path, group, limits, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory_mb(tmp_path) == (expected or psutil.virtual_memory().total // 10**6)


def test_slurms_allocation_limits_the_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert memory_mb(tmp_path) == 419
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert memory_mb(tmp_path) == 104


def test_a_run_needs_no_home_and_fits_a_small_allocation(study, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))  # not even root can write there
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1500")  # less than any job asks for
    study.configure({"a": study.labels})
    done = study.run()
    assert done.returncode == 0, done.stderr
    assert (study.results / "sub-a/tissue.nii.gz").exists()
