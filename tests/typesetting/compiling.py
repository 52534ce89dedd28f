"""Runs pdflatex, and fails on anything that an editor would send back."""

import re
import shutil
import subprocess

import pytest


def need(program):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")


def compiled(folder, source):
    """The log of a document that has no error, no overfull box and no missing character."""
    need("pdflatex")
    if "tikz" in source and not subprocess.run(["kpsewhich", "tikz.sty"], capture_output=True).stdout:
        pytest.skip("TikZ is not installed")
    (folder / "test.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "test.tex"]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    log = (folder / "test.log").read_text(encoding="latin-1")
    assert done.returncode == 0, log[-2000:]
    assert re.findall(r"(?m)^(?:Overfull|Missing character|LaTeX Warning|LaTeX Font Warning).*", log) == []
    return log


def article(*fragments, options="10pt", preamble=""):
    """Fragments in a user's own document."""
    body = "\n\n".join(fragments)
    head = rf"\documentclass[{options}]{{article}}\usepackage{{amsmath}}{preamble}"
    return f"{head}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"


def printed_text(folder):
    """What the last document shows, without white space."""
    need("pdftotext")
    done = subprocess.run(["pdftotext", "-raw", "test.pdf", "-"], cwd=folder, capture_output=True, check=True)
    return "".join(done.stdout.decode().split())
