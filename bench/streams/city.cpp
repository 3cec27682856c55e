// Frames that differ: a camera circles over a city, and what it sees is culled and sorted anew for each. A depth pass
// pushes a matrix that follows the camera, and a colour pass each building's own data. Meshes and materials are bound
// when they change.
#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <tuple>
#include <utility>

#include "bench/streams/stream.h"

namespace pushtrace::bench {
namespace {

constexpr uint32_t kMaterials = 192;
constexpr uint32_t kMeshes = 64;
constexpr VkDeviceSize kMeshBytes = 2048;
constexpr uint32_t kSecondariesPerThread = 16;

using Matrix = std::array<float, 16>;

struct Building {
  Matrix model;
  std::array<float, 4> colour;
  uint32_t material;
  uint32_t id;

  [[nodiscard]] uint32_t mesh() const { return (material * 5 + id % 3) % kMeshes; }
};

struct Seen {
  const Building* building;
  Matrix toView;
};

Matrix upright(float turn, float scale, float x, float y, float z) {
  const float cosine = std::cos(turn) * scale;
  const float sine = std::sin(turn) * scale;
  return {cosine, 0, -sine, 0, 0, scale, 0, 0, sine, 0, cosine, 0, x, y, z, 1};
}

Matrix multiply(const Matrix& left, const Matrix& right) {
  Matrix product{};
  for (size_t column = 0; column < 16; column += 4) {
    for (size_t i = 0; i < 16; ++i) product[column + i % 4] += left[i] * right[column + i / 4];
  }
  return product;
}

std::vector<Building> makeBuildings(uint32_t count) {
  std::mt19937 random(1);
  const auto upTo = [&](float most) { return std::uniform_real_distribution<float>(0, most)(random); };
  std::vector<Building> buildings;
  for (uint32_t id = 0; id < count; ++id) {
    const auto material = static_cast<uint32_t>(upTo(upTo(kMaterials)));
    const float grey = static_cast<float>(material) / kMaterials;
    const Matrix model = upright(upTo(6), 1 + upTo(2), upTo(1000) - 500, upTo(5), upTo(1000) - 500);
    buildings.push_back({model, {grey, grey / 2, 0.25F, 1}, material, id});
  }
  return buildings;
}

class City : public Stream {
 public:
  City(Size size, CityStyle style) : style_(style), threads_(size.threads), buildings_(makeBuildings(size.objects)) {
    const std::string start = "#version 450\nlayout(push_constant) uniform Block { mat4 matrix; ";
    const std::string own = start + "vec4 colour; uint material; uint id; };\n";
    const std::string place = "void main() { gl_Position = matrix * vec4(gl_VertexIndex); }";
    const std::string paint = "layout(location = 0) out vec4 pixel; void main() { pixel = colour * (material ^ id); }";
    depthPipeline_ = makePipeline(depthLayout_, {gpu_.shader(VK_SHADER_STAGE_VERTEX_BIT, start + "};\n" + place)});
    const std::vector stages = {gpu_.shader(VK_SHADER_STAGE_VERTEX_BIT, own + place),
                                gpu_.shader(VK_SHADER_STAGE_FRAGMENT_BIT, own + paint)};
    for (VkPipeline& pipeline : pipelines_) pipeline = makePipeline(layout_, stages);
    const bool secondaries = style == CityStyle::kSecondaries;
    buffers_.resize(size_t{threads_} * (secondaries ? kSecondariesPerThread : 1));
    for (VkCommandBuffer& buffer : buffers_) {
      buffer = gpu_.commandBuffer(secondaries ? VK_COMMAND_BUFFER_LEVEL_SECONDARY : VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    }
  }

  void update(uint32_t frame) override {
    const float lap = static_cast<float>(frame) / 90;
    const Matrix pitch = {1, 0, 0, 0, 0, 0.96F, 0.28F, 0, 0, -0.28F, 0.96F, 0, 0, 0, 0, 1};
    const Matrix view = multiply(pitch, upright(lap, 0.002F, 0.2F * std::sin(lap / 3), -0.05F, 0.1F));
    seen_.clear();
    for (Building& building : buildings_) {
      if (building.id % 8 == 0) building.model[12] += building.model[0] / 10;
      const Matrix toView = multiply(view, building.model);
      if (std::abs(toView[12]) < toView[14]) seen_.push_back({&building, toView});
    }
    std::ranges::sort(seen_, {}, [&](const Seen& seen) {
      return std::tuple(seen.building->material % pipelines_.size(), seen.building->material, seen.toView[14]);
    });
  }

  void record(uint32_t thread, uint32_t /*frame*/) override {
    for (size_t part = thread; part < buffers_.size(); part += threads_) {
      VkCommandBuffer commands = buffers_[part];
      test::begin(commands);
      drawDepth(commands, shareOf(seen_, part, buffers_.size()));
      drawColour(commands, shareOf(seen_, part, buffers_.size()));
      test::check(vkEndCommandBuffer(commands));
    }
  }

  size_t submit() override {
    if (style_ == CityStyle::kSecondaries) {
      test::begin(primary_);
      vkCmdExecuteCommands(primary_, static_cast<uint32_t>(buffers_.size()), buffers_.data());
      test::check(vkEndCommandBuffer(primary_));
      gpu_.submitAndWait({&primary_, 1});
    } else {
      gpu_.submitAndWait(buffers_);
    }
    return 2 * seen_.size();
  }

 private:
  VkPipeline makePipeline(VkPipelineLayout layout, const std::vector<VkPipelineShaderStageCreateInfo>& stages) {
    test::GraphicsState state(layout, stages, target_.format, target_.extent);
    const VkPipelineCreateFlags2CreateInfo heaps{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO,
                                                 state.info.pNext, VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};
    if (style_ == CityStyle::kPushData) {
      state.info.pNext = &heaps;
      state.info.layout = VK_NULL_HANDLE;
    }
    return gpu_.graphicsPipeline(state);
  }

  template <class Data>
  void push(VkCommandBuffer commands, VkPipelineLayout layout, VkShaderStageFlags stages, const Data& data) const {
    if (style_ != CityStyle::kPushData) return vkCmdPushConstants(commands, layout, stages, 0, sizeof data, &data);
    const VkPushDataInfoEXT info{VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, 0, {&data, sizeof data}};
    pushData_(commands, &info);
  }

  void draw(VkCommandBuffer commands, uint32_t mesh, uint32_t& boundMesh) const {
    if (std::exchange(boundMesh, mesh) != mesh) {
      const VkDeviceSize offset = mesh * kMeshBytes;
      vkCmdBindVertexBuffers(commands, 0, 1, &meshes_, &offset);
      vkCmdBindIndexBuffer(commands, meshes_, offset, VK_INDEX_TYPE_UINT16);
    }
    vkCmdDrawIndexed(commands, 12 * (mesh + 1), 1, 0, 0, 0);
  }

  void drawDepth(VkCommandBuffer commands, std::span<const Seen> share) const {
    uint32_t mesh = kMeshes;
    test::beginRendering(commands, target_);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, depthPipeline_);
    for (const Seen& seen : share) {
      push(commands, depthLayout_, VK_SHADER_STAGE_VERTEX_BIT, seen.toView);
      draw(commands, seen.building->mesh(), mesh);
    }
    vkCmdEndRendering(commands);
  }

  void drawColour(VkCommandBuffer commands, std::span<const Seen> share) const {
    uint32_t mesh = kMeshes;
    uint32_t material = kMaterials;
    VkPipeline pipeline = VK_NULL_HANDLE;
    test::beginRendering(commands, target_);
    for (const Seen& seen : share) {
      const Building& building = *seen.building;
      if (std::exchange(material, building.material) != building.material) {
        VkPipeline wanted = pipelines_[material % pipelines_.size()];
        if (std::exchange(pipeline, wanted) != wanted) vkCmdBindPipeline(commands, kPoint, pipeline);
        if (style_ != CityStyle::kPushData) materials_.bind(commands, kPoint, layout_, material);
      }
      push(commands, layout_, kGraphicsStages, building);
      draw(commands, building.mesh(), mesh);
    }
    vkCmdEndRendering(commands);
  }

  static constexpr VkPipelineBindPoint kPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;

  CityStyle style_;
  uint32_t threads_;
  std::vector<Building> buildings_;
  std::vector<Seen> seen_;

  test::Gpu gpu_;
  // The null driver lacks it, so bench/run puts the spy layer in between.
  PFN_vkCmdPushDataEXT pushData_ =
      reinterpret_cast<PFN_vkCmdPushDataEXT>(vkGetDeviceProcAddr(gpu_.device, "vkCmdPushDataEXT"));
  test::Image target_ = gpu_.image(VK_FORMAT_R8G8B8A8_UNORM, {64, 64}, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
  VkBuffer meshes_ =
      gpu_.buffer(kMeshes * kMeshBytes, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT).handle;
  Slices materials_{gpu_};
  VkPipelineLayout depthLayout_ = gpu_.pipelineLayout({}, {{VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Matrix)}});
  VkPipelineLayout layout_ = gpu_.pipelineLayout({materials_.layout}, {{kGraphicsStages, 0, sizeof(Building)}});
  VkPipeline depthPipeline_ = VK_NULL_HANDLE;
  std::array<VkPipeline, 10> pipelines_{};
  VkCommandBuffer primary_ = gpu_.commandBuffer();
  std::vector<VkCommandBuffer> buffers_;
};

}  // namespace

std::unique_ptr<Stream> makeCity(Size size, CityStyle style) { return std::make_unique<City>(size, style); }

}  // namespace pushtrace::bench
