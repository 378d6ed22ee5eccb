import os
import subprocess
import sys

from mcmtt_ros.numerics.cache import cache_folder


def test_without_a_home_the_cache_is_a_private_temporary_folder(tmp_path, monkeypatch):
    blocker = tmp_path / "file"
    blocker.touch()
    for name in ("HOME", "XDG_CACHE_HOME", "MCMTT_CACHE"):
        monkeypatch.setenv(name, str(blocker / "folder"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual = tmp_path / f"mcmtt_ros-{os.getuid()}"
    assert cache_folder.__wrapped__() == usual

    usual.chmod(0o777)
    assert cache_folder.__wrapped__() != usual


def test_a_cached_kernel_follows_a_change_in_a_kernel_that_it_calls(tmp_path):
    header = "from mcmtt_ros.numerics.kernels import kernel\n"
    (tmp_path / "caller.py").write_text(
        f"{header}from callee import value\n@kernel\ndef twice():\n    return 2 * value()\nprint(twice())\n"
    )
    environment = os.environ | {"MCMTT_CACHE": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    for value in (1, 21):
        (tmp_path / "callee.py").write_text(f"{header}@kernel\ndef value():\n    return {value}\n")
        printed = subprocess.check_output(
            [sys.executable, tmp_path / "caller.py"], env=environment, timeout=120
        )
        assert int(printed) == 2 * value
