"""Describes the public interface of the installed library, and compares two descriptions.

A description has `calls`, the parameters of each function, method and command as Python would print
them, and `members`, what each module, class, object or option holds.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import _cli
from rivmpl_nb import operators as op
from rivmpl_nb._cli import exits

from . import samples

# What docs/operators.md lets users write. The rest of the protocol is internal.
_ANY_ROLE = "check_shape allocate "
_WRITTEN_BY_USERS = {
    op.Regularizer: "value prox prox_jacobian linearize smooth_gradient weak_convexity",
    op.Mapping: "apply jvp vjp linearize output_shape",
    op.Smooth: "value gradient value_and_gradient",
    op.Manifold: "random_point project retract linearize normal_coordinates normal_vector "
    "normal_shape infeasibility",
}
_JSON_COMMANDS = ("cluster", "pca", "pca --model robust", "symplectic")


def describe():
    calls, members = {}, {}
    _add_module("rv", rv, calls, members)
    _add_objects(members)
    _add_commands(calls, members)
    return {"calls": calls, "members": {name: sorted(set(v)) for name, v in members.items()}}


def breaks(old, new):
    """A line for each way in which a program written against `old` can fail on `new`."""
    found = [f"{name} is gone" for part in old for name in old[part] if name not in new[part]]
    for name, before in old["members"].items():
        found += [f"{name} lost {m}" for m in before if m not in new["members"].get(name, before)]
    for name, before in old["calls"].items():
        found += [f"{name}: {b}" for b in _call_breaks(before, new["calls"].get(name, before))]
    return found


def _call_breaks(before, after):
    old, new = _by_name(before), _by_name(after)
    for name, (position, default) in old.items():
        if name not in new:
            if not (position is None and "**" in new and name[0] != "*"):
                yield f"{name} is gone"
        elif position not in (None, new[name][0]):
            yield f"{name} has moved"
        elif default not in (None, new[name][1]):
            yield f"the default of {name} is no longer {default}"
    for name, (_, default) in new.items():
        if name not in old and default is None and not name.startswith("*"):
            yield f"{name} is new and required"


def _by_name(parameters):
    """The position, or None after the star, and the default, or None if it is required."""
    found, positional = {}, True
    for position, text in enumerate(parameters):
        name, _, default = text.partition("=")
        positional &= not name.startswith("*")
        if name != "*":
            found[name] = (position if positional else None, default or None)
    return found


def _parameters(function):
    texts = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not {"*", "*args"} & set(texts):
            texts.append("*")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        stars = {parameter.VAR_POSITIONAL: "*args", parameter.VAR_KEYWORD: "**"}
        texts.append(stars.get(parameter.kind, parameter.name + default))
    return texts


def _public(names):
    return [name for name in names if not name.startswith("_")]


def _add_module(path, module, calls, members):
    members[path] = module.__all__
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            _add_module(f"{path}.{name}", value, calls, members)
        elif inspect.isclass(value):
            _add_class(f"{path}.{name}", value, calls, members)
        else:
            calls[f"{path}.{name}"] = _parameters(value)


def _add_class(path, kind, calls, members):
    if kind is rv.Status:
        members[path] = [f"{status.name} = {status.value}" for status in kind]
        return
    ours = [base for base in kind.__mro__ if base.__module__.startswith("rivmpl_nb")]
    names = _public(name for base in ours for name in vars(base))
    bases = [base for base in kind.__mro__ if issubclass(base, Exception)]
    if role := next((role for role in _WRITTEN_BY_USERS if issubclass(kind, role)), None):
        names, bases = (_ANY_ROLE + _WRITTEN_BY_USERS[role]).split() if kind is role else [], [role]
    elif hasattr(kind, "fit"):
        # Metadata routing comes and goes with the version of scikit-learn.
        names = [name for name in _public(dir(kind)) if not name.endswith(("_request", "_routing"))]
    members[path] = [name for name in names if hasattr(kind, name)]
    members[path] += [f"base {base.__name__}" for base in bases]
    if not issubclass(kind, Exception) and kind is not rv.Result:  # only `solve` makes a result
        calls[path] = _parameters(kind)
    for name in names:
        if any(inspect.isfunction(vars(base).get(name)) for base in ours):
            calls[f"{path}.{name}"] = _parameters(getattr(kind, name))


def _add_objects(members):
    """The attributes that only an instance has."""

    def add(value, names):
        members.setdefault(f"a {type(value).__name__}", []).extend(names)

    for operator, role in samples.operators().values():
        if type(operator).__name__ in op.__all__:
            names = [
                *inspect.signature(type(operator)).parameters,
                *["shape"] * (role == "Manifold"),
            ]
            add(operator, [name for name in names if hasattr(operator, name)])
    problem, states = samples.problems()["sparse-pca"], []
    result = rv.solve(problem, callback=states.append)
    fitted = [estimator.fit(data) for estimator, data in samples.estimators().values()]
    for value in problem, result, states[0], *fitted:
        add(value, _public(vars(value)))
    for value in problem.terms[0], rv.datasets.wave_snapshots(8, 3):
        add(value, [f"{name} at {i} of {len(value)}" for i, name in enumerate(value._fields)])
    members["Result.history"] = result.history.dtype.names


def _add_commands(calls, members):
    members["rivmpl"] = list(_cli._COMMANDS)
    members["exit codes"] = [f"{name} = {getattr(exits, name)}" for name in _public(vars(exits))]
    for command in _cli._COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"{_cli.__name__}.{command}").add_arguments(parser)
        positional, flags, forms = [], [], []
        for action in parser._actions:
            # Python 3.12 stopped calling a list that may be empty required.
            required = action.required and action.nargs != "*"
            default = action.default if action.nargs != 0 else "off"
            for name in action.option_strings or [action.dest]:
                text = name if required else f"{name}={default}"
                (flags if action.option_strings else positional).append(text)
                takes = getattr(action.type, "__name__", "text") if action.nargs != 0 else "nothing"
                forms += [f"{name} takes {value}" for value in action.choices or [takes]]
        calls[f"rivmpl {command}"] = [*positional, "*", *flags]
        members[f"rivmpl {command}"] = forms
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "data.npy"), samples.DATA)
        for command in _JSON_COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as output:
                _cli.main([*command.split(), str(path), "-k", "2", "--json", "--quiet"])
            report = json.loads(output.getvalue())
            members[f"rivmpl {command} --json"] = [
                *report,
                *(f"table.{k}" for k in report["table"]),
            ]
