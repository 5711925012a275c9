"""Too many obstacles are refused before the work that would take a minute."""

import pytest
import yaml

from xsafe_ros import ParameterError
from xsafe_ros.control import configuration
from xsafe_ros.control.configuration import Configuration

HEAD = "/**:\n ros__parameters:\n  obstacles:\n"
REFUSAL = "50000 obstacles; the limit is 20000"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entry", ["   o{}: {{shape: box}}\n", '   o{}:\n    "shape" : box\r\n'])
def test_in_a_file(tmp_path, monkeypatch, entry, encoding):
    path = tmp_path / "many.yaml"
    path.write_text(HEAD + "".join(map(entry.format, range(50_000))), encoding)
    monkeypatch.delattr(yaml, "parse")
    with pytest.raises(ParameterError, match=f"many.yaml has {REFUSAL}"):
        Configuration.load(path)


def test_those_in_comments_do_not_count(tmp_path):
    path = tmp_path / "few.yaml"
    path.write_text(HEAD + "   o: {shape: sphere, radius: 0.1}\n#" + "shape:" * 30_000)
    assert len(Configuration.load(path).fixed) == 2


def test_as_keywords(monkeypatch):
    monkeypatch.delattr(configuration, "fixed_scene")
    with pytest.raises(ParameterError, match=REFUSAL):
        Configuration.load("xarm7", **{f"obstacles.o{at}.shape": "box" for at in range(50_000)})
