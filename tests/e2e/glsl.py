"""The puppet's shaders. Each writes down what it reads, and those before the rasterizer put out one triangle."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntFlag

WORDS_PER_STAGE = 16


class Stage(IntFlag):
    """VkShaderStageFlagBits."""

    VERTEX = 0x1
    TESSELLATION_CONTROL = 0x2
    TESSELLATION_EVALUATION = 0x4
    GEOMETRY = 0x8
    FRAGMENT = 0x10
    COMPUTE = 0x20
    TASK = 0x40
    MESH = 0x80
    RAYGEN = 0x100
    ANY_HIT = 0x200
    CLOSEST_HIT = 0x400
    MISS = 0x800
    INTERSECTION = 0x1000
    CALLABLE = 0x2000

    @property
    def in_reports(self) -> str:
        return str(self.name).lower()


V, F, C = Stage.VERTEX, Stage.FRAGMENT, Stage.COMPUTE
ALL = 0x7FFFFFFF

# The declarations and the statements of each stage.
PARTS = {
    Stage.VERTEX: ("", "gl_Position = corner(gl_VertexIndex);"),
    Stage.TESSELLATION_CONTROL: (
        "layout(vertices = 3) out;",
        "gl_TessLevelOuter = float[](1, 1, 1, 1); gl_TessLevelInner = float[](1, 1);"),
    Stage.TESSELLATION_EVALUATION: ("layout(triangles) in;", "gl_Position = vec4(gl_TessCoord.xy * 4 - 1, 0, 1);"),
    Stage.GEOMETRY: (
        "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;",
        "for (int i = 0; i < 3; ++i) { gl_Position = corner(i); EmitVertex(); }"),
    Stage.TASK: ("", "EmitMeshTasksEXT(1, 1, 1);"),
    Stage.MESH: (
        "layout(triangles, max_vertices = 3, max_primitives = 1) out;",
        "SetMeshOutputsEXT(3, 1); gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);"
        "for (int i = 0; i < 3; ++i) gl_MeshVerticesEXT[i].gl_Position = corner(i);"),
}


def members_at(offsets: Sequence[int]) -> str:
    return " ".join(f"layout(offset = {offset}) float at{offset};" for offset in offsets)


def glsl(stage: Stage, members: str, reads: Sequence[str], prelude: str = "") -> str:
    """Members may use the specialization constant `count`; reads may use `index`, which is 0 at run time."""
    declarations, statements = PARTS.get(stage, ("", ""))
    extension = "ray_tracing" if stage >= Stage.RAYGEN else "mesh_shader" if stage >= Stage.TASK else None
    first = (stage.bit_length() - 1) % 8 * WORDS_PER_STAGE
    return "\n".join([
        "#version 460",
        f"#extension GL_EXT_{extension} : require" if extension else "",
        prelude,
        "layout(constant_id = 0) const int count = 1;",
        "layout(binding = 0) buffer Slot { float seen[127]; int index; };",
        f"layout(push_constant) uniform Pushed {{ {members} }} p;" if members else "",
        "vec4 corner(int i) { return vec4((i & 1) * 4 - 1, (i >> 1) * 4 - 1, 0, 1); }",
        declarations,
        "void main() {",
        *(f"  seen[{first + i}] = float({read});" for i, read in enumerate(reads)),
        statements,
        "}\n"])
