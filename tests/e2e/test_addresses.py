"""What replay takes for a buffer's address, what it says about that, and where it need not guess."""

import json
import os

import pytest

from scenes import differing_frames, read_frames, replay_frames


@pytest.fixture(scope="module")
def small(discrete):
    return discrete | {"DISCRETE_GPU": "small-addresses"}


@pytest.mark.parametrize("scene", ["LookalikesBesidePushedAddress", "LookalikesBesideLoadedAddress"])
def test_texels_and_constants_that_equal_a_small_address_are_left_alone(scene, pushtrace, zoo, small):
    live = zoo.capture(scene, small)
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, small)) == []
    rewritten = replay_frames(pushtrace, live.trace, small, "--guess-addresses", "always")
    assert differing_frames(live.frames, rewritten) == [0, 1, 2, 3]


@pytest.mark.parametrize("scene", ["AddressInMemory", "AddressInSpecialization", "AddressPassedOn"])
def test_small_addresses_are_still_found_where_shaders_load_them(scene, pushtrace, zoo, small):
    live = zoo.capture(scene, small)
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, small)) == []


def test_each_guess_is_named_with_its_place(pushtrace, zoo, small):
    done = pushtrace("replay", zoo.capture("LookalikesBesideLoadedAddress", small).trace, "--format", "json", env=small)
    [guess] = [guess for guess in json.loads(done.stdout)["guessed_addresses"] if "staged table" in guess["place"]]
    assert (guess["count"], guess["offset"]) == (4, 0) and 0xb7d0000 <= int(guess["value"], 16) < 2 ** 32
    assert f'"staged table": values that lie in a buffer are translated, first {guess["value"]}' in done.stderr
    assert "numbers that look like addresses" in done.stderr


def test_the_guess_can_be_switched_off(pushtrace, zoo, lavapipe, discrete, tmp_path):
    live = zoo.capture("LookalikesBesidePushedAddress", lavapipe)  # large values are taken wherever they are
    assert pushtrace.json("replay", live.trace, env=discrete)["guessed_addresses"] != []
    result = pushtrace.json("replay", live.trace, "--guess-addresses", "never", "--screenshots", tmp_path / "shots",
                            env=discrete)
    assert result["guessed_addresses"] == []
    assert differing_frames(live.frames, read_frames(tmp_path / "shots")) == []


def expect_kept_addresses(pushtrace, live, env, tmp_path):
    result = pushtrace.json("replay", live.trace, "--screenshots", tmp_path / "shots", env=env)
    assert result["guessed_addresses"] == []
    assert len(live.frames) == 4
    assert differing_frames(live.frames, read_frames(tmp_path / "shots")) == []


@pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="a sanitizer has those addresses")
def test_the_capturing_gpu_gives_its_addresses_again(pushtrace, zoo, discrete, tmp_path):
    card = discrete | {"DISCRETE_GPU": "capture-replay,no-host-import"}
    expect_kept_addresses(pushtrace, zoo.capture("AddressInDisguise", card), card, tmp_path)


@pytest.mark.parametrize("scene", ["AddressInDisguise", "LookalikesBesideLoadedAddress"])
def test_a_software_driver_takes_any_captured_address(scene, pushtrace, zoo, small, lavapipe, tmp_path):
    expect_kept_addresses(pushtrace, zoo.capture(scene, small), lavapipe, tmp_path)
