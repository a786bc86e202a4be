"""The names that a release's user docs show. Remove a line of surface.txt only with an upgrade step in CHANGELOG.md."""

import dataclasses
import inspect
from pathlib import Path

import click

import pynq_modem
from pynq_modem import Profile, Water, speech, testing, waveform
from pynq_modem._interfaces.cli import COMMANDS, main
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

PROMISED = Path(__file__).with_name("surface.txt")
STATES = ("/status", "/config", "/water", "/link")


def calls(name, function):
    yield f"{name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        where = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"{place}: "
        yield f"{name}({where}{parameter.replace(annotation=parameter.empty)})"


def python_names():
    for name in pynq_modem.__all__:
        thing = getattr(pynq_modem, name)
        if not inspect.isclass(thing):
            yield from calls(name, thing)
            continue
        yield from calls(name, thing) if name in ("Water", "Link") else [name]
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for member in {*dir(thing), *fields}:
            if not member.startswith("_") and not hasattr(Exception, member):
                value = getattr(thing, member, None)
                yield from calls(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]
    yield from (f"fixture {name}" for name, value in vars(testing).items() if "Fixture" in type(value).__name__)
    yield from (f"profile {profile.name} {key}" for profile in Profile.built_in() for key in profile.keys)
    yield from (f"Water key {key}" for key in Water("pool").settings)


def module_names():
    yield from calls("testing.check_waveform", testing.check_waveform)
    for module in (speech, waveform):
        for name in module.__all__:
            thing, whole = getattr(module, name), f"{module.__name__.removeprefix('pynq_modem.')}.{name}"
            yield from calls(whole, thing) if inspect.isfunction(thing) else [whole]
            if inspect.isclass(thing):
                members = {*vars(thing), *getattr(thing, "__dataclass_fields__", ())}
                yield from (f"{whole}.{member}" for member in members if not member.startswith("_"))


def flags():
    for name in COMMANDS:
        for parameter in main.get_command(click.Context(main), name).params:
            words = parameter.opts if isinstance(parameter, click.Option) else [parameter.name.upper()]
            yield from (f"pynq-modem {name} {word}" for word in words)


def routes():
    import httpx

    with running(load_setup(None, False, {"port": 0}, {})) as (served,):
        description, *answers = (
            httpx.get(served.url + path, trust_env=False, timeout=120).json() for path in ("/openapi.json", *STATES)
        )
    for path, answer in zip(STATES, answers):
        yield from (f"GET {path} gives {key}" for key in [*answer, *answer.get("settings", [])])
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            yield from (f"{method.upper()} {path} {each['name']}" for each in operation.get("parameters", []))


def surface():
    return {*python_names(), *module_names(), *flags(), *routes()}


def test_every_documented_name_is_still_there():
    assert not set(PROMISED.read_text().splitlines()) - surface(), "released programs rely on these"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
