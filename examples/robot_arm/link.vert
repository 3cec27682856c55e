#version 450

layout(push_constant) uniform Link {
  mat4 model;
  vec3 color;
  float scale;
} link;

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 finish;  // x: how much paint; y: the grey of the metal beneath

layout(location = 0) out vec3 outNormal;
layout(location = 1) out vec3 outColor;

// A fixed camera on the z axis, for a 4:3 picture.
vec4 project(vec3 world) {
  vec3 eye = world - vec3(0.0, 0.0, 6.0);
  const float focal = 4.2, near = 1.0, far = 12.0;
  return vec4(eye.x * focal * 0.75, -eye.y * focal, (eye.z + near) * far / (near - far), -eye.z);
}

void main() {
  gl_Position = project((link.model * vec4(position * link.scale, 1.0)).xyz);
  outNormal = mat3(link.model) * normal;
  outColor = mix(vec3(finish.y), link.color, finish.x);
}
