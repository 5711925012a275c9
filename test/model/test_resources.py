import pytest

from xsafe_ros.model import resources


@pytest.mark.parametrize(
    "site", ["lib/python3.12/site-packages", "local/lib/python3.10/dist-packages"]
)
def test_an_installed_copy_uses_its_own_share_folder(tmp_path, monkeypatch, site):
    share = tmp_path / "share" / "xsafe_ros"
    (share / "launch").mkdir(parents=True)
    (tmp_path / site / "launch").mkdir(parents=True)  # ROS's own package of that name
    monkeypatch.setattr(resources, "_PACKAGE_DIR", tmp_path / site / "xsafe_ros")
    assert resources.data_path("launch", "a.py") == share / "launch" / "a.py"
    with pytest.raises(FileNotFoundError, match="without 'absent'"):
        resources.data_path("absent")
