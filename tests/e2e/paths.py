"""The ways in which Vulkan 1.4 and its extensions push and draw, as scripts that are valid on a real driver.

Each takes `faulty`. The correct variant reads 1.0 at offset 0 and 2.0 at offset 4. The faulty one never pushes
offset 4, which only the stage that the path is about reads.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from glsl import C, F, Stage, V
from puppet import Buffer, Layout, Script, Shader

TESSELLATION = (Stage.TESSELLATION_CONTROL, Stage.TESSELLATION_EVALUATION)
MESH, TASK = Stage.MESH, Stage.TASK
VERTEX_INPUT, PRE_RASTERIZATION, FRAGMENT_SHADER, FRAGMENT_OUTPUT = 1, 2, 4, 8  # parts of a pipeline library
NO_TASK_SHADER = 8


@dataclass
class Path:
    script: Script
    stage: Stage  # the one that reads both words, at the last draw


def readers(script: Script, stages: tuple[Stage, ...], subject: Stage, given: str = "module") -> list[Shader]:
    return [script.reader(stage, *((0, 4) if stage == subject else (0,)), given=given) for stage in stages]


def fill(buffer: Buffer, layout: Layout, faulty: bool, call: str = "vkCmdPushConstants") -> Buffer:
    return buffer.push(layout, layout.ranges[0][0], 0, *((1,) if faulty else (1, 2)), call=call)


def plain(faulty: bool, *extensions: str, stages: tuple[Stage, ...] = (V, F), subject: Stage = F,
          given: str = "module", push: str = "vkCmdPushConstants", draw: str | None = None, **device: object) -> Path:
    script = Script(*extensions, **device)
    layout = script.layout((sum(stages), 0, 8))
    pipeline = script.pipeline(layout, *readers(script, stages, subject, given))
    script.submit(fill(script.primary().bind(pipeline), layout, faulty, push).draw(draw, pipeline.point))
    return Path(script, subject)


def drawn_by(call: str, *extensions: str, **device: Any) -> Callable[[bool], Path]:
    stages = (C,) if "Dispatch" in call else (MESH, F) if "Mesh" in call else (V, F)
    return lambda faulty: plain(faulty, *extensions, stages=stages, subject=stages[0], draw=call, **device)


def shader_objects(faulty: bool, stages: tuple[Stage, ...], subject: Stage) -> Path:
    mesh, all_stages = MESH in stages, Stage.GEOMETRY in stages
    script = Script("VK_EXT_shader_object", *(["VK_EXT_mesh_shader"] if mesh else []), all_stages=all_stages)
    layout = script.layout((sum(stages), 0, 8))
    objects = []
    for shader, following in zip(readers(script, stages, subject, given="inline"), (*stages[1:], 0)):
        flags = NO_TASK_SHADER if shader.stage == MESH and TASK not in stages else 0
        objects.append(script.shader_object(layout, shader, next=following, flags=flags))
    unused = [stage for stage in (V, TASK) if mesh and stage not in stages]
    buffer = script.primary().bind_shaders(*objects, unbind=unused)
    fill(buffer, layout, faulty)
    script.submit(buffer.dispatch() if subject == C else buffer.draw())
    return Path(script, subject)


def libraries(faulty: bool, subject: Stage) -> Path:
    script = Script("VK_KHR_pipeline_library", "VK_EXT_graphics_pipeline_library")
    layout = script.layout((V | F, 0, 8))
    vertex, fragment = readers(script, (V, F), subject)
    front = script.pipeline(layout, vertex, parts=VERTEX_INPUT | PRE_RASTERIZATION)
    back = script.pipeline(layout, fragment, parts=FRAGMENT_SHADER | FRAGMENT_OUTPUT)
    linked = script.pipeline(script.layout((V | F, 0, 8)), libraries=[front, back])
    script.submit(fill(script.primary().bind(linked), layout, faulty).draw())
    return Path(script, subject)


def multiview(faulty: bool, dynamic: bool) -> Path:
    """The full push before the pass does not help the faulty variant."""
    script = Script()
    layout = script.layout((V | F, 0, 8))
    render_pass = None if dynamic else script.make("render-pass", views=[3])
    pipeline = script.pipeline(layout, *readers(script, (V, F), F), views=3, render_pass=render_pass)
    buffer = script.primary().push(layout, V | F, 0, 8, 9)
    with buffer.render_pass(render_pass) if render_pass else buffer.rendering(views=3):
        fill(buffer.bind(pipeline), layout, faulty).draw()
    script.submit(buffer)
    return Path(script, F)


def secondaries(faulty: bool, depth: int, continues: bool) -> Path:
    """Nor does a full push in each buffer above the one that draws."""
    script = Script(*(["VK_EXT_nested_command_buffer"] if depth > 1 else []))
    layout = script.layout((V | F, 0, 8))
    inheritance = {"continues": True} if continues else {}
    pipeline = script.pipeline(layout, *readers(script, (V, F), F))
    inner = fill(script.secondary(**inheritance).bind(pipeline), layout, faulty).draw()
    for _ in range(depth - 1):
        inner = script.secondary(**inheritance).push(layout, V | F, 0, 8, 9).execute(inner)
    primary = script.primary().push(layout, V | F, 0, 8, 9)
    if continues:
        with primary.rendering(secondaries=True):
            primary.execute(inner)
    else:
        primary.execute(inner)
    script.submit(primary)
    return Path(script, F)


def staged(build: Callable[..., Path], name: str, stages: tuple[Stage, ...]) -> dict[str, Callable[[bool], Path]]:
    return {f"{name}-{stage.in_reports}": partial(build, stages=stages, subject=stage) for stage in stages}


CLASSIC = (V, *TESSELLATION, Stage.GEOMETRY, F)

# These run on any Vulkan 1.3 driver that has the features.
CORE_PATHS: dict[str, Callable[[bool], Path]] = {
    **staged(partial(plain, all_stages=True), "pipeline", CLASSIC),
    **{call: drawn_by(call) for call in ("vkCmdDraw", "vkCmdDrawIndexed", "vkCmdDrawIndirect",
                                         "vkCmdDrawIndexedIndirect", "vkCmdDispatch", "vkCmdDispatchBase",
                                         "vkCmdDispatchIndirect")},
    **{call: drawn_by(call, indirect_count=True) for call in ("vkCmdDrawIndirectCount",
                                                              "vkCmdDrawIndexedIndirectCount")},
    "multiview-subpass": partial(multiview, dynamic=False),
    "multiview-rendering": partial(multiview, dynamic=True),
    "secondary": partial(secondaries, depth=1, continues=False),
    "secondary-in-pass": partial(secondaries, depth=1, continues=True),
}

# These need a newer driver.
NEW_PATHS: dict[str, Callable[[bool], Path]] = {
    "push2": partial(plain, push="vkCmdPushConstants2", minor=4),
    "push2-alias": lambda faulty: plain(faulty, "VK_KHR_maintenance6", push="vkCmdPushConstants2KHR"),
    "inline-code": lambda faulty: plain(faulty, "VK_KHR_maintenance5", given="inline"),
    "inline-code-compute": lambda faulty: plain(faulty, "VK_KHR_maintenance5", given="inline", stages=(C,), subject=C),
    **staged(lambda faulty, **stages: plain(faulty, "VK_EXT_mesh_shader", **stages), "pipeline", (TASK, MESH)),
    **{call: drawn_by(call, "VK_EXT_mesh_shader", indirect_count=True)
       for call in ("vkCmdDrawMeshTasksEXT", "vkCmdDrawMeshTasksIndirectEXT", "vkCmdDrawMeshTasksIndirectCountEXT")},
    **{call: drawn_by(call, "VK_EXT_multi_draw") for call in ("vkCmdDrawMultiEXT", "vkCmdDrawMultiIndexedEXT")},
    "vkCmdDrawIndirectByteCountEXT": drawn_by("vkCmdDrawIndirectByteCountEXT", "VK_EXT_transform_feedback"),
    **staged(shader_objects, "object", CLASSIC),
    **staged(shader_objects, "object", (C,)),
    "object-task": partial(shader_objects, stages=(TASK, MESH, F), subject=TASK),
    "object-mesh": partial(shader_objects, stages=(MESH, F), subject=MESH),
    "library-vertex": partial(libraries, subject=V),
    "library-fragment": partial(libraries, subject=F),
    "nested": partial(secondaries, depth=3, continues=False),
    "nested-in-pass": partial(secondaries, depth=2, continues=True),
}
