// Just enough linear algebra for three joints, and the shape of a link.
#pragma once

#include <array>
#include <cmath>
#include <numbers>
#include <vector>

namespace robot_arm {

inline constexpr float kPi = std::numbers::pi_v<float>;

using Vec3 = std::array<float, 3>;

struct Mat4 {
  std::array<std::array<float, 4>, 4> columns;
};

Mat4 operator*(const Mat4& left, const Mat4& right);
Mat4 translation(const Vec3& by);
Mat4 rotationY(float angle);
Mat4 rotationZ(float angle);

struct Vertex {
  Vec3 position;
  Vec3 normal;
  std::array<float, 2> finish;  // as in link.vert
};

// Triangles of a link with its joint at the origin and its tip at x = 1.
std::vector<Vertex> linkMesh();

}  // namespace robot_arm
