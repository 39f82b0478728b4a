"""Descriptions of public names and flags, and whether today's are compatible with them."""

import ast
import dis
import functools
import importlib
import inspect
import pkgutil
from collections.abc import Mapping
from inspect import Parameter

import typer

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def resolve(path):
    """What `module:name` names, both by `from module import name` and as a dotted path."""
    module, _, name = path.partition(":")
    found = getattr(importlib.import_module(module), name)
    first, *rest = module.split(".")
    if functools.reduce(getattr, [*rest, name], importlib.import_module(first)) is not found:
        raise AttributeError(f"{module}.{name} is hidden by another name")
    return found


@functools.cache
def example(path):
    """An instance, for a class that sets attributes as it is built; otherwise None."""
    from qsim_codes import circuits, codes, decoders, sampling
    from qsim_codes.codes.constructions import qudit_form

    from .outputs import STORED

    memory = circuits.Experiment("rs4", "memory-x", noise="code-capacity", p=0.01)
    builders = {
        "Block": lambda: codes.load_code("rs4").block(0),
        "CircuitDecoder": lambda: sampling.CircuitDecoder(memory),
        "Code": lambda: codes.load_code("cube"),
        "Decoder": lambda: decoders.make_decoder("rs4", "x"),
        "Experiment": lambda: memory,
        "QuditCode": lambda: qudit_form("rs4"),
        "RareCurve": lambda: sampling.rare_curves(sampling.read_results(STORED / "rare.csv"))[0],
        "RecordDecoder": lambda: sampling.RecordDecoder(memory),
        "ReedSolomonProduct": lambda: codes.load_code("rs4"),
        "Sampler": lambda: sampling.compile_sampler(memory),
        "SinterDecoder": lambda: sampling.SinterDecoder(memory),
    }
    return builders.get(path.partition(":")[2], lambda: None)()


def attributes(cls):
    """The names that a class defines, declares as fields, or assigns to `self` in a method."""
    names = set()
    for base in cls.__mro__:
        names |= {*vars(base), *inspect.get_annotations(base)}
        for method in filter(inspect.isfunction, vars(base).values()):
            steps = dis.get_instructions(method)
            names |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return names


def method_kind(cls, name):
    """`method`, `classmethod` if it is called on the class, or None for an attribute."""
    member = inspect.getattr_static(cls, name, None)
    if isinstance(member, classmethod | staticmethod):
        return "classmethod"
    return "method" if inspect.isroutine(member) and callable(member) else None


def parameters(owner, name=None):
    """Those of a function, a constructor, or the method `name` less its `self`."""
    listed = list(inspect.signature(getattr(owner, name) if name else owner).parameters.values())
    return listed[1:] if name and method_kind(owner, name) == "method" else listed


def signature_text(listed):
    """A signature without annotations. A default that is no literal is written `...`."""

    def bare(parameter):
        default = parameter.default
        try:
            default = default if default is Parameter.empty else ast.literal_eval(repr(default))
        except (ValueError, SyntaxError):
            default = ...
        return parameter.replace(annotation=Parameter.empty, default=default)

    return str(inspect.Signature(map(bare, listed))).replace("=Ellipsis", "=...")


def signature_breaks(text, listed):
    """The ways in which a call that fits the signature `text` could fail or change."""
    old = parameters(eval(f"lambda {text[1:-1]}: None"))
    new = {parameter.name: parameter for parameter in listed}
    for place, before in enumerate(old):
        now = new.pop(before.name, None)
        if now is None:
            yield f"{before.name} is gone"
        elif now.kind != before.kind:
            yield f"{before.name} is now {now.kind.description}"
        elif now.kind in (*_POSITIONAL, Parameter.VAR_POSITIONAL) and listed.index(now) != place:
            yield f"{before.name} has moved"
        elif before.default is not Parameter.empty:
            if now.default is Parameter.empty:
                yield f"{before.name} has lost its default"
            elif before.default is not ... and now.default != before.default:
                yield f"{before.name} now defaults to {now.default!r}"
    for added in new.values():
        if added.default is Parameter.empty and added.kind not in _VARIADIC:
            yield f"{added.name} is new and has no default"


def object_breaks(pin, found):
    """How a function, class or constant falls short of its pin."""
    if "signature" in pin:
        yield from signature_breaks(pin["signature"], parameters(found))
    if "same_as" in pin and found is not resolve(pin["same_as"]):
        yield f"it is no longer {pin['same_as']}"
    for base in pin.get("bases", []):
        if not issubclass(found, pkgutil.resolve_name(base)):
            yield f"it is no longer a {base}"
    if "abstract" in pin:
        for name in sorted(set(getattr(found, "__abstractmethods__", ())) - set(pin["abstract"])):
            yield f"{name} is newly abstract"
    entries = pin.get("entries", [])
    for key in entries:
        if key not in found:
            yield f"{key} is gone"
        elif isinstance(entries, Mapping) and found[key] != entries[key]:
            yield f"{key} is now {found[key]!r}"


def member_breaks(pin, cls, name, instance=None):
    """How a member falls short of `attribute`, `method(...)` or `classmethod(...)`."""
    kind = method_kind(cls, name)
    if pin == "attribute":
        if not (name in attributes(cls) if instance is None else hasattr(instance, name)):
            yield f"{name} is gone"
        elif kind:
            yield f"{name} is now a method"
        return
    old_kind, _, rest = pin.partition("(")
    if kind not in (old_kind, "classmethod"):
        yield f"{name} is no longer a {old_kind}"
    else:
        yield from signature_breaks(f"({rest}", parameters(cls, name))


def command_line():
    """Each command's flags by every spelling, and its arguments as `#0`, `#1` and so on."""
    from qsim_codes.cli.main import app

    def described(command):
        found, place = {}, 0
        for parameter in command.params:
            pin = {"required": True} if parameter.required else {"default": parameter.default}
            if parameter.multiple or parameter.nargs == -1:
                pin["repeats"] = True
            if parameter.param_type_name == "argument":
                found[f"#{place}"], place = pin, place + 1
                continue
            for names, value in ((parameter.opts, True), (parameter.secondary_opts, False)):
                switch = {"sets": value} if parameter.is_flag else {}
                found |= dict.fromkeys(names, pin | switch)
        return found

    group = typer.main.get_command(app)
    commands = {f"qsim-codes {name}": command for name, command in group.commands.items()}
    return {name: described(command) for name, command in {"qsim-codes": group, **commands}.items()}


def command_breaks(old, new):
    """The ways in which a command line that worked could fail or change."""
    for name, before in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
        elif now.get("sets") != before.get("sets"):
            yield f"{name} has changed as a switch"
        elif before.get("repeats") and not now.get("repeats"):
            yield f"{name} no longer repeats"
        elif "default" in before and now.get("default", ...) != before["default"]:
            yield f"{name} no longer defaults to {before['default']!r}"
    for name, now in new.items():
        if name not in old and now.get("required"):
            spellings = [other for other in old if new.get(other) is now]
            if not spellings:
                yield f"{name} is new and required"
