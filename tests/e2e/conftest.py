"""Fixtures for the program, the test programs, and each driver and layer. One that is missing skips its tests."""

from __future__ import annotations

import json
import platform
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from compilers import Workshop
from harness import BUILD, SOURCE, Environment, Pushtrace, driver, find_file
from scenes import Zoo

pytest.register_assert_rewrite("verdicts")

from verdicts import Judge  # noqa: E402

CHROMIUM = "/usr/lib*/chromium*"  # it ships SwiftShader, the null driver and a current validation layer


@pytest.fixture
def pushtrace(tmp_path: Path) -> Pushtrace:
    return Pushtrace(BUILD / "bin" / "pushtrace", tmp_path)


@pytest.fixture(scope="session")
def program() -> Callable[[str], Path]:
    """Finds a built test program or example by name."""

    def find(name: str) -> Path:
        for folder in ("tests/bin", "bin"):
            if (BUILD / folder / name).exists():
                return BUILD / folder / name
        pytest.fail(f"{name} is not built")

    return find


@pytest.fixture(scope="session")
def lavapipe() -> Environment:
    names = (f"lvp_icd.{platform.machine()}.json", "lvp_icd.json")
    return driver(find_file("PUSHTRACE_TEST_LAVAPIPE", "lavapipe", *(f"/usr/share/vulkan/icd.d/{n}" for n in names)))


@pytest.fixture(scope="session")
def lavapipe14(lavapipe: Environment) -> Environment:
    """Lavapipe, if it is new enough for Vulkan 1.4."""
    version = json.loads(Path(lavapipe["VK_ICD_FILENAMES"]).read_text())["ICD"]["api_version"]
    if [int(part) for part in version.split(".")] < [1, 4]:
        pytest.skip(f"this lavapipe has Vulkan {version}, not 1.4; scripts/test --debian13 runs this test")
    return lavapipe


@pytest.fixture(scope="session")
def heap_driver() -> Environment:
    """A lavapipe that has descriptor heaps, which Debian's lack. scripts/setup installs it with micromamba."""
    return driver(find_file("PUSHTRACE_TEST_HEAP_DRIVER", "conda-forge's lavapipe (it needs micromamba)",
                            f"{SOURCE}/build/lavapipe/share/vulkan/icd.d/lvp_icd.*.json"))


@pytest.fixture(scope="session")
def swiftshader() -> Environment:
    return driver(find_file("PUSHTRACE_TEST_SWIFTSHADER", "SwiftShader", f"{CHROMIUM}/vk_swiftshader_icd.json"))


@pytest.fixture(scope="session")
def null_driver(tmp_path_factory: pytest.TempPathFactory) -> Environment:
    """Offers nearly every extension and executes nothing, so invalid calls are safe on it."""
    library = find_file("PUSHTRACE_TEST_NULL_DRIVER", "the null driver", f"{CHROMIUM}/libVkICD_mock_icd.so")
    manifest = tmp_path_factory.mktemp("null-driver") / "icd.json"
    icd = {"library_path": str(library), "api_version": "1.4.0"}
    manifest.write_text(json.dumps({"file_format_version": "1.0.1", "ICD": icd}))
    return driver(manifest)


@pytest.fixture
def judge(pushtrace: Pushtrace, null_driver: Environment) -> Judge:
    return Judge(pushtrace, null_driver)


@pytest.fixture(params=["lavapipe", "swiftshader"])
def real_driver(request: pytest.FixtureRequest) -> Environment:
    """Runs the test once on each driver that executes shaders."""
    environment: Environment = request.getfixturevalue(request.param)
    return environment


@pytest.fixture(scope="session")
def validation() -> Environment:
    """Makes sure that the system's validation layer can be loaded, as by `replay --validate`; it does not enable it."""
    find_file("PUSHTRACE_TEST_VALIDATION", "the validation layer",
              "/usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json")
    return {}


@pytest.fixture(scope="session")
def current_validation(tmp_path_factory: pytest.TempPathFactory) -> Environment:
    """Like `validation`, but Chromium's copy, which knows Vulkan 1.4."""
    library = find_file("PUSHTRACE_TEST_CURRENT_VALIDATION", "Chromium's validation layer",
                        f"{CHROMIUM}/libVkLayer_khronos_validation.so")
    folder = tmp_path_factory.mktemp("validation")
    layer = {"name": "VK_LAYER_KHRONOS_validation", "type": "GLOBAL", "library_path": str(library),
             "api_version": "1.4.309", "implementation_version": "1", "description": "Validation"}
    (folder / "validation.json").write_text(json.dumps({"file_format_version": "1.2.0", "layer": layer}))
    return {"VK_LAYER_PATH": str(folder)}


@pytest.fixture(scope="session")
def display() -> Iterator[Environment]:
    """An X server of the tests' own."""
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb was not found; install it")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "800x600x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        assert server.stdout
        yield {"DISPLAY": f":{int(server.stdout.readline())}"}
        server.terminate()


@pytest.fixture(scope="session")
def discrete(lavapipe: Environment) -> Environment:
    """Lavapipe made to look like a discrete GPU. tests/discrete_layer/layer.h lists the switches of DISCRETE_GPU."""
    return lavapipe | {"VK_ADD_LAYER_PATH": str(BUILD / "tests" / "discrete_layer"),
                       "VK_INSTANCE_LAYERS": "VK_LAYER_PUSHTRACE_discrete"}


@pytest.fixture(scope="session")
def workshop(tmp_path_factory: pytest.TempPathFactory) -> Workshop:
    return Workshop(tmp_path_factory.mktemp("workshop"))


@pytest.fixture(scope="session")
def zoo(display: Environment, tmp_path_factory: pytest.TempPathFactory) -> Zoo:
    return Zoo(display, tmp_path_factory.mktemp("zoo"))
