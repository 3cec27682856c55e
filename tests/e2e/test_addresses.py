"""What replay takes for a buffer's address, what it says about that, and where it need not guess."""

import json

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
