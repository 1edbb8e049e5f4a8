"""Does what an error message says."""

import argparse
import re
import shlex

import pytest

from rivmpl_nb._cli import arguments
from rivmpl_nb._files import DataFileError, read_matrix


def read_with(path, flags=""):
    """Reads a file as a command with these flags would."""
    parser = argparse.ArgumentParser()
    arguments.add_shared(parser, "a table", "a plot")
    args = parser.parse_args([str(path), *shlex.split(flags)])
    return read_matrix(path, **{name: getattr(args, name) for name in arguments.READER_OPTIONS})


def follow(path, flags=""):
    """The matrices that the alternatives in the refusal's "pass ... or ..." give."""
    with pytest.raises(DataFileError, match="pass --") as refusal:
        read_with(path, flags)
    advice = str(refusal.value).rpartition("pass ")[2]
    choices = re.findall(r"--.+?(?=,? or | if | to |$)", advice)
    return [read_with(path, f"{flags} {choice}") for choice in choices]
