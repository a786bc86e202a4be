"""Finds what is public, and runs the examples in its docstring."""

import doctest
import inspect
import typing
from functools import cached_property

import numpy as np

import pynq_modem


def public(prefix, things):
    """Each class and function by name, and each method and property that this package gave such a class."""
    found = {
        f"{prefix}.{name}": thing for name, thing in things.items() if callable(thing) and not typing.get_origin(thing)
    }
    for name, thing in list(found.items()):
        for base in thing.__mro__[::-1] if inspect.isclass(thing) else ():
            for key, member in vars(base).items() if base.__module__.startswith("pynq_modem") else ():
                is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
                if is_code and not key.startswith("_"):
                    found[f"{name}.{key}"] = getattr(thing, key)
    return found


def exported(module):
    things = {name: inspect.unwrap(getattr(module, name)) for name in module.__all__}
    return {module.__name__: module} | public(module.__name__, things)


def undocumented(things):
    """A dataclass with no docstring is given its signature as one."""
    texts = {name: thing.__doc__ or "" for name, thing in things.items()}
    return [name for name, text in texts.items() if not text.strip() or text.startswith(f"{name.split('.')[-1]}(")]


def with_examples(things):
    return [name for name, thing in things.items() if ">>>" in (thing.__doc__ or "")]


def run_examples(name, thing, **names):
    """With NumPy and the public names, and nothing private."""
    names |= {"np": np} | {key: getattr(pynq_modem, key) for key in pynq_modem.__all__}
    test = doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert attempted and not failed
