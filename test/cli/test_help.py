"""`--version`, and the examples in each verb's `--help`."""

import importlib
import xml.etree.ElementTree as ET

import pytest

from reserve_cert_ros.cli.main import VERBS, main
from reserve_cert_ros.resources import share_dir


def printed(capsys, *words):
    with pytest.raises(SystemExit, match="0"):
        main(words)
    return capsys.readouterr().out


def test_the_version_is_the_packages(capsys):
    version = ET.parse(share_dir() / "package.xml").findtext("version")
    assert printed(capsys, "--version") == f"reserve-cert {version}\n"


@pytest.mark.parametrize("verb", VERBS)
def test_a_verb_accepts_its_own_examples(verb, capsys, monkeypatch):
    examples = printed(capsys, verb, "--help").split("examples:\n")[1].splitlines()
    monkeypatch.setattr(
        importlib.import_module(f"reserve_cert_ros.cli.{verb}"), "main", lambda _: 7
    )
    assert {main(example.split()[1:]) for example in examples} == {7}
