import pytest

from xsafe_ros import InputError
from xsafe_ros.cli.main import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: xsafe {command}" in capsys.readouterr().out


@pytest.mark.parametrize("words", [[], ["dem"]])
def test_a_missing_or_unknown_command_gets_the_usage(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert "usage: xsafe" in capsys.readouterr().err


def test_bad_input_is_one_line(monkeypatch, capsys):
    def refuse(_):
        raise InputError("two\nlines")

    monkeypatch.setattr("xsafe_ros.cli.demo.run", refuse)
    assert main(["demo"]) == 2
    assert capsys.readouterr().err == "xsafe demo: two lines\n"
