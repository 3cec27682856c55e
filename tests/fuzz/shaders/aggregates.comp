#version 460
struct Lamp { vec3 aim; float power; };
layout(push_constant) uniform Block { Lamp lamps[2]; layout(row_major) mat3x2 turn; ivec2 pick; } pc;
layout(binding = 0) buffer Out { float sum; int index; };

Lamp lampAt(int i) { return pc.lamps[i]; }
float glow(Lamp lamp) { return lamp.power; }

void main() {
  Lamp kept[2] = pc.lamps;
  int second = 1;
  sum = glow(lampAt(index)) + kept[second].aim.zy.x + pc.turn[pc.pick.y].x;
}
