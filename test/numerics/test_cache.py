import os
import subprocess
import sys

import pytest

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


KERNEL = "from mcmtt_ros.numerics.kernels import kernel\n"


@pytest.mark.parametrize(
    ("imports", "expression", "changing"),
    [
        ("from toy.far import value", "value()", KERNEL + "@kernel\ndef value():\n    return {}\n"),
        ("from toy.far import VALUE", "VALUE", "VALUE = {}\n"),
        ("from toy import (\n    far,\n)", "far.VALUE", "VALUE = {}\n"),
        ("from toy.near import VALUE", "VALUE", "VALUE = {}\n"),
    ],
    ids=["kernel", "constant", "module", "passed on"],
)
def test_a_cached_kernel_follows_a_change_in_what_it_imports(tmp_path, imports, expression, changing):
    package = tmp_path / "toy"
    package.mkdir()
    (package / "near.py").write_text("from toy.far import VALUE\n")
    (package / "caller.py").write_text(
        f"{KERNEL}{imports}\n@kernel\ndef twice():\n    return 2 * {expression}\n"
    )
    path = os.pathsep.join([str(tmp_path), *sys.path])
    environment = os.environ | {"MCMTT_CACHE": str(tmp_path), "PYTHONPATH": path}
    for value in (1, 21):
        (package / "far.py").write_text(changing.format(value))
        program = "from toy.caller import twice; print(twice())"
        assert (
            int(subprocess.check_output([sys.executable, "-c", program], env=environment, timeout=120))
            == 2 * value
        )
