"""The `mimorx` commands that the manual shows have options, designs and keys that exist."""

import re
import shlex

import pytest
import typer

from mimorx import InputError, plugins
from mimorx.cli import application
from mimorx.cli.common import chosen_design


def commands_in(text):
    for block in re.findall(r"```sh\n(.*?)```", text, re.S):
        for line in re.findall(r"(?:^|\| )mimorx (.*)", block.replace("\\\n", " "), re.M):
            yield shlex.split(line.partition(" > ")[0], comments=True)


def read(commands, words):
    """As far as a command gets before it runs. The reader's own design files are not here."""
    name, *arguments = words
    given = commands[name].make_context(name, list(arguments)).params
    design = given.get("source")
    is_own = any(re.fullmatch(r"(?!examples/).*\.(toml|py)", own) for own in arguments)
    if design and not is_own:
        for plugin in given["plugins"] or ():
            plugins.load(plugin)
        chosen_design(design, given.get("settings"))


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(application()).commands


@pytest.mark.filterwarnings("ignore::mimorx.Notice")
def test_every_command_is_understood(commands, checkout, monkeypatch, own_kinds):
    monkeypatch.chdir(checkout)
    pages = [checkout / "README.md", *(checkout / "docs").rglob("*.md")]
    shown = [words for page in pages for words in commands_in(page.read_text("utf-8"))]
    assert len(shown) > 100
    for words in shown:
        read(commands, words)


def test_a_wrong_option_or_key_is_noticed(commands):
    option, key = commands_in("```sh\nmimorx sim tiny --fast\nmimorx sim tiny --set link.t=2\n```")
    with pytest.raises(Exception, match="No such option"):
        read(commands, option)
    with pytest.raises(InputError, match=r"link\.t"):
        read(commands, key)
