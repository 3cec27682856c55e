#version 450

layout(location = 0) in vec3 normal;
layout(location = 1) in vec3 color;

layout(location = 0) out vec4 outColor;

void main() {
  const vec3 toLight = normalize(vec3(-0.4, 0.7, 0.6));
  const vec3 toEye = vec3(0.0, 0.0, 1.0);
  vec3 n = normalize(normal);
  float sky = 0.16 + 0.10 * n.y;
  float diffuse = 0.85 * max(dot(n, toLight), 0.0);
  float gloss = 0.45 * pow(max(dot(n, normalize(toLight + toEye)), 0.0), 48.0);
  outColor = vec4(pow(color * (sky + diffuse) + gloss, vec3(1.0 / 2.2)), 1.0);
}
