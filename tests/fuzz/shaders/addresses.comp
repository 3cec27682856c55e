#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
layout(buffer_reference) buffer Data { float value; };
layout(push_constant) uniform Block { Data direct; uint64_t wide; uvec2 halves; u8vec2 bytes; float16_t small; } pc;

void main() { pc.direct.value = Data(pc.wide + pc.bytes.y).value + Data(pc.halves).value + pc.small; }
