"""Reading the manual's Markdown."""

import shlex
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
MANUAL = ROOT / "docs"
PARSER = MarkdownIt("commonmark").enable("table")


def tokens(page):
    return PARSER.parse(page.read_text(encoding="utf-8"))


def code_blocks(page):
    """Each block's language and text. An indented block has no language."""
    return [(t.info, t.content) for t in tokens(page) if t.type in ("fence", "code_block")]


def shell_commands(block):
    """The words of each command, without comments. An operator such as `|` is a word."""
    for line in block.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        if words := list(lexer):
            yield words


def onnx_dog(path):
    """The model in this file, in the class that the manual gives for it."""
    [code] = [text for language, text in code_blocks(MANUAL / "onnx.md") if language == "python"]
    exec(code, names := {})
    return names["Dog"](str(path))
