"""What the manual says of the code is current, and its links lead somewhere."""

import ast
import importlib
import re
from itertools import pairwise, takewhile
from urllib.parse import unquote, urlsplit

import gymnasium as gym
import numpy as np
import pytest

from docs import env_pages, tables
from shepherd_gym.registry import paper_ids, scenario_ids
from tests.manual.pages import MANUAL, PARSER, README, code_blocks, shell_commands, tokens
from tests.test_public_names import commands, python_names

every_page = pytest.mark.parametrize("page", [README, *tables.PAGES], ids=lambda page: page.name)


def addresses(page, attribute):
    """What the page's links point to for "href", and what it embeds for "src"."""
    html = PARSER.render(page.read_text(encoding="utf-8"))
    return [urlsplit(address) for address in re.findall(rf' {attribute}="([^"]*)"', html)]


def local_links(page):
    """The file and anchor of each link and picture that names no host."""
    for link in addresses(page, "href") + addresses(page, "src"):
        if not link.scheme:
            file = page.parent / unquote(link.path) if link.path else page
            yield file.resolve(), unquote(link.fragment)


def anchors(page):
    titles = [title.content for t, title in pairwise(tokens(page)) if t.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@every_page
def test_generated_parts_are_those_of_the_code(page):
    text = page.read_text(encoding="utf-8")
    assert tables.filled(text) == text, "run `make format`"


@every_page
def test_links_lead_to_files_and_headings(page):
    for file, anchor in local_links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), file.name


@every_page
def test_no_picture_comes_from_another_host(page):
    assert [picture for picture in addresses(page, "src") if picture.netloc] == []


def test_the_contents_name_every_page():
    contents = MANUAL / "index.md", MANUAL / "environments.md"
    linked = {file for page in contents for file, _ in local_links(page)}
    assert {page.resolve() for page in tables.PAGES} - linked - {contents[0].resolve()} == set()


def test_the_page_of_each_id_is_that_of_the_code():
    for path, text in env_pages.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `make format`"


@pytest.mark.parametrize("env_id", [*paper_ids(), *scenario_ids()])
def test_an_ids_page_has_its_defaults_and_the_ranges_of_its_observation(env_id):
    [(_, code)] = code_blocks(env_pages.path_of(env_id))
    exec(code, names := {})
    played = []
    for env in names["env"], gym.make(env_id):
        env.action_space.seed(0)
        env.reset(seed=0)
        played.append([env.step(env.action_space.sample())[0] for _ in range(20)])
    np.testing.assert_array_equal(*played)

    layout, entries = env.unwrapped.layout, tables.WORDS["entries"][env_pages.kind_of(env_id)]
    for name, values in layout.unpack(np.reshape(played, (-1, layout.size))).items():
        text = tables.WORDS["ranges"].get(entries[name][1], entries[name][1]).replace("−", "-")
        parts = re.findall(r"\[(\S+), (\S+)\](²?)", text)
        bounds = [(float(low), float(high)) for low, high, twice in parts for _ in f".{twice}"]
        low, high = np.resize(bounds, (values[0].size, 2)).T
        values = values.reshape(len(values), -1)
        assert ((low - 1e-6 <= values) & (values <= high + 1e-6)).all(), name


def test_each_command_has_a_section_with_all_its_flags():
    text = (MANUAL / "commands.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## (\w+)\n([^#].*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL))
    for _, name, *_, flag in map(str.split, commands()):
        assert re.search(rf"`\[?{flag}\b", sections[name]), (name, flag)


def test_the_api_names_each_promised_member_and_no_unlisted_constant():
    text = (MANUAL / "api.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^##|\Z)", text, re.MULTILINE | re.DOTALL))
    promised = [line.partition("(")[0].split(".") for line in python_names()]
    for *_, owner, member in promised:
        if owner in sections:
            assert re.search(rf"[`(, ]{member}[`(,=)]", sections[owner]), (owner, member)
    assert set(re.findall(r"`([A-Z_]{2,})`", text)) <= {name[-1] for name in promised}


@every_page
def test_commands_take_the_flags_that_are_shown(page):
    blocks = [text for language, text in code_blocks(page) if language == "sh"]
    for words in (words for block in blocks for words in shell_commands(block)):
        if words[0] == "shepherd" and not words[1].startswith("-"):
            arguments = takewhile(lambda word: word not in ("|", ">", "&", "&&"), words[2:])
            tables.command_parser(words[1]).parse_args(arguments)


@every_page
def test_examples_import_only_public_names(page):
    api = (MANUAL / "api.md").read_text(encoding="utf-8")
    modules = re.findall(r"<!-- api: ([\w.]+) -->", api)
    public = {f"{m}.{name}" for m in modules for name in importlib.import_module(m).__all__}
    public |= set(re.findall(r"`(shepherd_[\w.]+)`", api))
    blocks = [text for language, text in code_blocks(page) if language == "python"]
    imported = {
        f"{node.module}.{alias.name}"
        for block in blocks
        if "import shepherd_" in block or "from shepherd_" in block
        for node in ast.walk(ast.parse(block))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("shepherd_")
        for alias in node.names
    }
    assert imported - public == set()
