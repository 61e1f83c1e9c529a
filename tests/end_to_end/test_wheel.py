"""A wheel holds all that a clone runs with. `make installs` goes on to install and use one."""

import shutil
import subprocess
import sys
import zipfile

from tests.support.paths import ROOT

PACKAGES = ("b2b", "msats", "registry", "xsd")
EXAMPLES = "msats/cli/example_files"


def test_a_wheel_has_every_file_of_the_packages_and_the_examples(tmp_path):
    source = tmp_path / "source"
    for name in (*PACKAGES, "examples"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    files = [str(each.relative_to(source)) for each in source.glob("*/**/*") if each.is_file()]
    expected = {f"{EXAMPLES}{n[8:]}" if n.startswith("examples/") else n for n in files}
    assert f"{EXAMPLES}/market/nmis.csv" in expected

    build = f"import setuptools.build_meta as m; m.build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
