"""The flags of `setup-tf`."""

from argparse import ArgumentParser


def add_to(parser: ArgumentParser) -> None:
    parser.epilog = "It needs a C++ compiler, and changes only this Python environment."
