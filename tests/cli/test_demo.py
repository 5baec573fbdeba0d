import os
import re
import signal
import socket
import subprocess

import pytest

from erimo.cli.browser import open_port
from erimo.errors import InputError
from tests.support.command import ERIMO, erimo, erimo_json
from tests.support.page import get_json
from tests.support.waiting import wait_until


def test_the_first_earthquake_gets_both_moments_near_the_truth(tmp_path):
    folder = tmp_path / "demo"
    text = erimo("demo", "--once", "--port", 0, "--speed", 150, "--data-dir", folder).stdout
    places = [
        text.index(words) for words in ("are simulated", "Trigger", "S-wave moment", "Step moment", "Final")
    ]
    assert places == sorted(places)
    assert "Mw 5.8, 5.6e+17 N m" in text
    event = erimo_json("events", folder / "station.toml", "--data-dir", folder)[0]
    assert (event["kind"], event["final"]) == ("local", True)
    # The tide of the day can move a pick by a sample, which is 2 %. The stated error is about 20 %.
    assert event["distance_km"] == pytest.approx(67, rel=0.15)
    assert "  Moment " in text
    assert event["moment"]["mw"] == pytest.approx(5.8, abs=0.2)
    assert event["step"]["mw"] == pytest.approx(5.8, abs=0.32)


def page_state(url):
    try:
        return get_json(f"{url}page/state")[1]
    except OSError:
        return None


def test_it_speaks_at_once_into_a_pipe_and_ctrl_c_leaves_nothing(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": ""}
    with subprocess.Popen(
        [*ERIMO, "demo", "--seconds", "100", "--port", "0"], env=environment, **pipes
    ) as process:
        try:
            assert "simulated" in process.stdout.readline()
            assert list(tmp_path.iterdir())
            url = re.search(r"http\S+", next(line for line in process.stdout if "http" in line))[0]
            assert "simulated" in wait_until(lambda: page_state(url), "the page")["notice"]
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1] == ""
        finally:
            process.kill()
    assert process.returncode == 0
    assert not list(tmp_path.iterdir())


def test_it_will_not_mix_with_other_data(tmp_path):
    (tmp_path / "station.toml").write_text("mine")
    assert "not empty" in erimo("demo", "--data-dir", tmp_path, status=2).stderr
    assert (tmp_path / "station.toml").read_text() == "mine"


def test_a_taken_port_gives_way_to_a_free_one_unless_it_was_asked_for():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert open_port("127.0.0.1", port, or_any=True) not in (0, port)
        with pytest.raises(InputError, match="already in use"):
            open_port("127.0.0.1", port, or_any=False)
