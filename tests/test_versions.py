import re
import tomllib
from itertools import product

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from scripts import bootstrap
from scripts.install import renew_versions
from tests.paths import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SYSTEMS = dict(
    zip(
        renew_versions.SYSTEMS,
        [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")],
        strict=True,
    )
)
TARGETS = list(product(bootstrap.PYTHONS, SYSTEMS))


def applying(lines, target):
    python, system = target
    platform, machine = SYSTEMS[system]
    environment = {"python_version": python, "sys_platform": platform, "platform_machine": machine}
    parsed = [Requirement(line) for line in lines if not line.startswith("#")]
    return [each for each in parsed if not each.marker or each.marker.evaluate(environment)]


def pinned(text, target):
    pins = applying(text.splitlines(), target)
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    assert len(versions) == len(pins)
    return versions


@pytest.mark.parametrize("target", TARGETS, ids="-".join)
def test_every_requirement_has_one_tested_version_that_it_allows(target):
    versions = pinned(bootstrap.CONSTRAINTS.read_text(encoding="utf-8"), target)
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for each in applying([*PROJECT["dependencies"], *extras, *bootstrap.BUILD_TOOLS], target):
        assert versions[canonicalize_name(each.name)] in each.specifier, each


def test_the_tested_set_holds_names_and_versions_only():
    for line in bootstrap.CONSTRAINTS.read_text(encoding="utf-8").splitlines()[1:]:
        assert re.fullmatch(r"[\w.-]+==[\w.]+( ; [\w.'=() ]+)?", line)


def test_each_target_gets_back_its_own_versions():
    versions = {
        target: {"same": "1", "mixed": str(number % 3), "own": str(number)}
        for number, target in enumerate(TARGETS)
    }
    text = renew_versions.constraints(versions)
    assert {target: pinned(text, target) for target in TARGETS} == versions


def test_broken_releases_are_excluded():
    needs = applying(PROJECT["dependencies"], TARGETS[0])
    allowed = {each.name: each.specifier for each in needs}
    assert list(allowed["PyQt5"].filter(["5.15.11", "5.15.12", "5.15.13"])) == ["5.15.11"]
    assert "82.0.0" not in allowed["setuptools"]


def test_pip_and_the_set_up_script_take_the_same_pythons():
    pythons = [f"3.{minor}" for minor in range(8, 20)]
    assert tuple(SpecifierSet(PROJECT["requires-python"]).filter(pythons)) == bootstrap.PYTHONS


@pytest.mark.parametrize(
    "python, macos, said", [((3, 15), "", "this is 3.15"), ((3, 12), "12.7", "macOS 13 or later")]
)
def test_a_computer_without_wheels_is_refused(monkeypatch, python, macos, said):
    monkeypatch.setattr(bootstrap.platform, "mac_ver", lambda: (macos,))
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=said):
        patch.setattr(bootstrap.sys, "version_info", python)
        bootstrap.refuse_unsupported_computer()
