import json


def test_summary(cli):
    summary = json.loads(cli("iq-link", "--profile", "iot40", "--ebn0", 9, "--frames", 5, "--json").out)
    assert (summary["frames_ok"], summary["frames_lost"], summary["frames_wrong"]) == (5, 0, 0)


def test_picture(cli, tmp_path):
    cli("iq-link", "--profile", "iot40", "--ebn0", 9, "--message", "$5$ok", "--picture", "a.svg")
    assert "$5$ok" in (tmp_path / "a.svg").read_text()
    assert "shorten --message" in cli("iq-link", "--profile", "iot40", "--picture", "a.svg", expect=2).err
