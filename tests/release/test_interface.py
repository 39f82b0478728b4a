"""A program or a command line written for a release still fits. Additions are allowed."""

import abc
import dataclasses
import importlib
from collections import defaultdict

import pytest

from qsim_codes.cli.main import main
from qsim_codes.codes import Block, Code, Distance, code_info, load_code, verify_code

from . import interface
from .pinfile import read_pins

NAMES = read_pins("names")
COMMANDS = defaultdict(dict)
for key, pin in read_pins("commands").items():
    command, _, flag = key.rpartition(" ")
    COMMANDS[command][flag] = pin


@pytest.mark.parametrize("path", [path for path in NAMES if "." not in path.partition(":")[2]])
def test_a_public_name_is_compatible(path):
    pin, found = NAMES[path], interface.resolve(path)
    module, _, name = path.partition(":")
    if pin.get("in_all", True):
        assert name in importlib.import_module(module).__all__
    breaks, instance = list(interface.object_breaks(pin, found)), interface.example(path)
    assert instance is None or isinstance(instance, found)
    for key in (key for key in NAMES if key.startswith(f"{path}.")):
        member = key.removeprefix(f"{path}.")
        breaks += (
            f"{member}: {text}"
            for text in interface.member_breaks(NAMES[key], found, member, instance)
        )
    assert breaks == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_is_compatible(command, capsys):
    now = interface.command_line()[command]
    assert list(interface.command_breaks(COMMANDS[command], now)) == []
    for flag in ("-h", "--help"):
        with pytest.raises(SystemExit) as stopped:
            main([*command.split()[1:], flag])
        assert stopped.value.code == 0
        assert f"Usage: {command}" in capsys.readouterr().out


def test_a_users_own_code_needs_nothing_new():
    cube = load_code("cube")

    class MyBlock(Block):
        qubits, logical_qubits, active_qubits = 8, 3, cube.logical_ccz

        def __init__(self, index):
            self.inner = cube.block(index)

        def gauge(self, basis):
            return self.inner.gauge(basis)

        def stabilizers(self, basis):
            return self.inner.stabilizers(basis)

        def logicals(self, basis, count=None):
            return self.inner.logicals(basis, count)

        def checks(self, basis, redundancy):
            return self.inner.checks(basis, redundancy)

        def check_entries(self, redundancy):
            return self.inner.check_entries(redundancy)

        def operator_entries(self):
            return self.inner.operator_entries()

    class MyCode(Code):
        description, field_order, max_redundancy = "mine", 2, 0
        qudits = qubits = 8
        logical_qudits = logical_qubits = 3
        logical_ccz, ccz_sites = cube.logical_ccz, cube.ccz_sites
        plain_distance = Distance(x=(1, 8), z=(1, 8))

        def _block(self, index):
            return MyBlock(index)

    findings = verify_code(MyCode())
    assert findings
    assert all(finding.holds for finding in findings)
    assert code_info(MyCode())["physical_ccz"] == 8


@pytest.mark.parametrize(
    ("function", "breaks"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, more=0, *, d=3, c=2, **rest: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda x, b=1, *, c=2: 0, ["a is gone", "x is new and has no default"]),
        (lambda a, more=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b is now keyword-only"]),
        (lambda a, b=5, *, c: 0, ["b now defaults to 5", "c has lost its default"]),
    ],
)
def test_the_checker_finds_broken_signatures(function, breaks):
    assert list(interface.object_breaks({"signature": "(a, b=1, *, c=2)"}, function)) == breaks


def test_the_checker_finds_broken_classes_and_constants():
    @dataclasses.dataclass
    class Changed(abc.ABC):
        field: int

        def __post_init__(self):
            self.plain = 1

        @property
        def computed(self):
            return 1

        @abc.abstractmethod
        def run(self, shots): ...

    def member(pin, name):
        return list(interface.member_breaks(pin, Changed, name))

    assert not any(member("attribute", name) for name in ("field", "plain", "computed"))
    assert member("attribute", "lost") == ["lost is gone"]
    assert member("attribute", "run") == ["run is now a method"]
    assert member("method()", "computed") == ["computed is no longer a method"]
    assert member("classmethod(shots)", "run") == ["run is no longer a classmethod"]
    assert member("method(shots, seed=None)", "run") == ["seed is gone"]
    pin = {"bases": ["builtins:ValueError"], "abstract": []}
    assert list(interface.object_breaks(pin, Changed)) == [
        "it is no longer a builtins:ValueError",
        "run is newly abstract",
    ]
    pin = {"entries": {"a": 1, "b": 2}}
    assert list(interface.object_breaks(pin, {"a": 3, "c": 2})) == ["a is now 3", "b is gone"]


def test_the_checker_finds_broken_commands():
    old = {"--a": {"default": 1}, "--b": {"default": None, "repeats": True}, "-c": {"default": 0}}
    assert not list(interface.command_breaks(old, old | {"--d": {"default": 0}}))
    new = {"--a": {"default": 2}, "--b": {"default": None}, "--d": {"required": True}}
    assert list(interface.command_breaks(old, new)) == [
        "--a no longer defaults to 1",
        "--b no longer repeats",
        "-c is gone",
        "--d is new and required",
    ]
