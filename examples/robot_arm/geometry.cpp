#include "examples/robot_arm/geometry.h"

namespace robot_arm {
namespace {

// A plate with rounded edges, whose outline wraps a circle at the origin and another at x = length.
struct Plate {
  float length;
  float radius;
  float tipRadius;
  float halfDepth;
  std::array<float, 2> finish;
};

constexpr int kAround = 48;  // steps along the outline
constexpr int kAcross = 11;  // steps from the middle of the back face to the middle of the front face
constexpr float kBevel = 0.03F;

Vertex platePoint(const Plate& plate, int around, int across) {
  const float heading = 2 * kPi * (static_cast<float>(around % kAround) + 0.5F) / kAround;
  const bool atTip = std::cos(heading) > 0;
  const float centre = atTip ? plate.length : 0;
  const float side = across <= kAcross / 2 ? -1 : 1;
  if (across == 0 || across == kAcross) return {{centre, 0, side * plate.halfDepth}, {0, 0, side}, plate.finish};

  // Each bevel is a quarter circle of four steps; the rim lies between them.
  const float tilt = kPi / 8 * static_cast<float>(across - (side < 0 ? 5 : 6));
  const float radius = (atTip ? plate.tipRadius : plate.radius) - kBevel + kBevel * std::cos(tilt);
  const float z = side * (plate.halfDepth - kBevel) + kBevel * std::sin(tilt);
  return {{centre + radius * std::cos(heading), radius * std::sin(heading), z},
          {std::cos(tilt) * std::cos(heading), std::cos(tilt) * std::sin(heading), std::sin(tilt)},
          plate.finish};
}

void addPlate(const Plate& plate, std::vector<Vertex>& mesh) {
  constexpr int kCorners[6][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
  for (int around = 0; around < kAround; ++around) {
    for (int across = 0; across < kAcross; ++across) {
      for (const auto& corner : kCorners) mesh.push_back(platePoint(plate, around + corner[0], across + corner[1]));
    }
  }
}

}  // namespace

Mat4 operator*(const Mat4& left, const Mat4& right) {
  Mat4 product{};
  for (size_t column = 0; column < 4; ++column) {
    for (size_t row = 0; row < 4; ++row) {
      for (size_t i = 0; i < 4; ++i) product.columns[column][row] += left.columns[i][row] * right.columns[column][i];
    }
  }
  return product;
}

Mat4 translation(const Vec3& by) { return {{{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {by[0], by[1], by[2], 1}}}}; }

Mat4 rotationY(float angle) {
  const float cosine = std::cos(angle);
  const float sine = std::sin(angle);
  return {{{{cosine, 0, -sine, 0}, {0, 1, 0, 0}, {sine, 0, cosine, 0}, {0, 0, 0, 1}}}};
}

Mat4 rotationZ(float angle) {
  const float cosine = std::cos(angle);
  const float sine = std::sin(angle);
  return {{{{cosine, sine, 0, 0}, {-sine, cosine, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}}};
}

std::vector<Vertex> linkMesh() {
  std::vector<Vertex> mesh;
  addPlate({1, 0.21F, 0.16F, 0.08F, {1, 0}}, mesh);      // the painted body
  addPlate({0, 0.15F, 0.15F, 0.13F, {0, 0.06F}}, mesh);  // the motor
  addPlate({0, 0.07F, 0.07F, 0.16F, {0, 0.85F}}, mesh);  // its axle
  return mesh;
}

}  // namespace robot_arm
