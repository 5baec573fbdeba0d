"""`erimo run` killed, stopped and given a damaged journal. ERIMO_KILLS=100 makes the long run."""

import os
import shutil
import time

import numpy as np
import pytest

from erimo.processing.pipeline import Pipeline
from tests.support.command import ERIMO
from tests.support.earthquakes import RATE_HZ, add_earthquake, background, digitised
from tests.support.endurance import Vault, assert_everywhere_once, quiet_counts, wait_for_sinks
from tests.support.live import Cable
from tests.support.stations import make_station
from tests.support.stores import channel_samples, day_files
from tests.support.waiting import wait_until

LONG_RUN = "ERIMO_KILLS" in os.environ
KILLS = int(os.environ.get("ERIMO_KILLS", "3"))
# The long run is for a machine that has time for it. Beside other tests, the daemon may get no turn.
MOST_LOST_S = 1.0 if LONG_RUN else 20.0
BURST = 5


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "tty") as cable:
        yield cable


def replug(cable):
    """So that nothing from before the kill waits in the line."""
    cable.__exit__()
    cable.__enter__()


def send_until_killed(vault, daemon, counts, life_s):
    """Gives, for each sample that was sent, how long before the kill that was."""
    sent_s, deadline_s = [], time.monotonic() + life_s
    while time.monotonic() < deadline_s and len(sent_s) < counts.shape[1]:
        vault.send(counts[:, len(sent_s) : len(sent_s) + BURST])
        sent_s += [time.monotonic()] * BURST
        time.sleep(0.02)
    killed_s = time.monotonic()
    daemon.process.kill()
    assert daemon.process.wait() == -9, daemon.log
    assert "Traceback" not in daemon.log, daemon.log
    return killed_s - np.array(sent_s)


def test_kills_at_random_moments_lose_at_most_the_last_second(cable, influxd, mosquitto):
    vault = Vault(cable, f"{influxd.toml}{mosquitto.toml}[seedlink]\nport = 0\n")
    rng, kept, stored, worst_s = np.random.default_rng(4), [], 0, 0.0
    with mosquitto.subscribed("erimo/XX/ERM/data") as messages:
        for life, life_s in enumerate(rng.uniform(0, 6.5 if LONG_RUN else 2.5, KILLS)):
            counts = quiet_counts(2000, life)
            with vault.run(program=ERIMO) as daemon:
                ages_s = send_until_killed(vault, daemon, counts, life_s)
            replug(cable)
            new = vault.journalled()[1][stored:]
            np.testing.assert_array_equal(new, counts[0, : len(new)])
            worst_s = max(worst_s, ages_s[len(new) :].max(initial=0))
            kept.append(counts[:, : len(new)])
            stored += len(new)
        kept.append(quiet_counts(200, KILLS))
        with vault.run() as daemon:
            vault.send(kept[-1][:, :100])
            wait_for_sinks(influxd, messages, stored + 100)
            # SIGTERM, with these still on their way, loses nothing.
            vault.send(kept[-1][:, 100:])
            daemon.stop()
        vault.assert_archived(np.hstack(kept))
        with vault.run() as daemon:
            wait_for_sinks(influxd, messages, stored + 200)
            wait_until(lambda: not stored or any(vault.data_dir.glob("journal/*.outline")), "trimming")
            daemon.stop()
    print(f"{KILLS} kills, {stored} samples a channel; the oldest lost one was sent {worst_s:.2f} s before")
    assert_everywhere_once(vault, influxd, messages, np.hstack(kept))
    assert worst_s <= MOST_LOST_S


@pytest.mark.parametrize("seed", range(max(1, KILLS // 10)))
def test_an_earthquake_completes_although_the_daemon_is_killed_in_it(cable, seed):
    station, rng, vault = make_station(), np.random.default_rng(seed), Vault(cable)
    strain = background(rng, 2400)
    truth = add_earthquake(strain, rng, 900, sizes=(100, 400), distances_km=(90, 200))
    block = digitised(station, strain)
    unbroken = [event for event in Pipeline(station, signals=False).push(block).events if event.final]
    cut = round(rng.uniform(truth.p_s + 5, truth.s_s + 15) * RATE_HZ)

    def events():
        with vault.read_only() as folder:
            return folder.catalogue.latest()

    with vault.run() as daemon:
        vault.send(block.counts[:, :cut])
        vault.wait_for_journal(cut)
        time.sleep(rng.uniform(0, 1.5))
        daemon.process.kill()
    assert not any(event.final for event in events())
    # What the digitiser sends while the daemon is dead is not heard.
    heard = np.delete(block.counts, cut, axis=1)
    with vault.run() as daemon:
        vault.send(heard[:, cut:])
        vault.wait_for_journal(heard.shape[1])
        wait_until(lambda: events() and all(event.final for event in events()), "the last revision")
        daemon.stop()

    vault.assert_archived(heard)
    (event,), start_ns = events(), vault.journalled()[0][0]
    assert event.kind == unbroken[-1].kind == "local"
    assert (event.time_ns - start_ns) / 1e9 == pytest.approx(
        (unbroken[-1].time_ns - block.start_ns) / 1e9, abs=0.5
    )
    assert event.s_wave.mw == pytest.approx(unbroken[-1].s_wave.mw, abs=0.2)


def test_torn_blank_and_damaged_records_are_set_aside_and_recording_goes_on(cable):
    vault, counts = Vault(cable), quiet_counts(500)
    with vault.run() as daemon:
        for stop in (100, 200, 300, 400):
            vault.send(counts[:, stop - 100 : stop])
            vault.wait_for_journal(stop)
        daemon.process.kill()
    # As if nothing had been archived yet, which would make up for the damage.
    for name in ("archive", "cursors"):
        shutil.rmtree(vault.data_dir / name, ignore_errors=True)
    (segment,) = vault.data_dir.glob("journal/*.journal")
    sound = segment.read_bytes()
    middle = len(sound) * 3 // 8
    damaged = sound[:middle] + b"\xaa" * 8 + sound[middle + 8 : -20]
    segment.write_bytes(damaged)
    blank = segment.with_name("0000000002.journal")
    blank.write_bytes(bytes(4096))
    times_ns, survivors = vault.journalled()
    assert 100 < len(survivors) < 400

    with vault.run() as daemon:
        # What the archive reads together with the newest samples is not trimmed until those fill a record.
        wait_until(lambda: day_files(vault.data_dir), "the archive")
        vault.send(counts[:, 400:])
        wait_until(lambda: not blank.exists(), "trimming")
        daemon.stop()

    assert daemon.log.count("torn or damaged") >= 2
    with vault.read_only() as folder:
        stored_ns, stored = channel_samples(list(folder.read()), "AB")
    assert stored.tolist() == [*survivors, *counts[0, 400:]]
    assert np.abs(stored_ns[: len(times_ns)] - times_ns).max() <= 1000
    aside = {path.name: path.read_bytes() for path in vault.data_dir.glob("damaged/*")}
    assert aside.pop("0000000002.journal.0") == bytes(4096)
    assert all(damaged[int(name.rpartition(".")[2]) :].startswith(part) for name, part in aside.items())
    assert any(b"\xaa" * 8 in part for part in aside.values())
    assert any(damaged.endswith(part) for part in aside.values())
