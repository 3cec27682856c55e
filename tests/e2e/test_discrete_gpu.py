"""The simulated discrete GPU catches what lavapipe lets pass. Without that, replaying on it would prove nothing."""

import pytest

from harness import run

VIOLATION = 97


@pytest.mark.parametrize("mistake, switch, complaint", [
    ("memory-type", "", "memory type that it cannot use"),
    ("alignment", "", "misaligned offset"),
    ("size", "", "ends past its allocation"),
    ("mapping", "", "not host-visible"),
    ("atom", "", "nonCoherentAtomSize"),
    ("family", "", "another family's queue"),
    ("descriptor-offset", "", "offset alignment"),
    ("format", "no-bgra", "format that was not offered"),
    ("dedicated", "dedicated", "dedicated allocation"),
])
def test_an_ignored_answer_ends_the_program(mistake, switch, complaint, program, discrete):
    done = run(program("careless"), mistake, env=discrete | {"DISCRETE_GPU": switch}, ok=(VIOLATION,))
    assert complaint in done.stderr


def test_strict_pools_run_out(program, discrete):
    run(program("careless"), "pool", env=discrete)
    done = run(program("careless"), "pool", env=discrete | {"DISCRETE_GPU": "strict-pools"}, ok=(3,))
    assert "VkResult -1000069000" in done.stderr  # VK_ERROR_OUT_OF_POOL_MEMORY
