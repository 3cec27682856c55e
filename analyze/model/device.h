// What a trace says about a device: its limits, the features that bear on pushes, and where its buffers lie.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "analyze/limits.h"
#include "common/intervals.h"
#include "proto/calls.h"
#include "proto/trace/origins.h"

namespace pushtrace::analyze {

struct Buffer {
  uint64_t number = 0;  // in the order of creation
  std::string name;     // its debug name
  uint64_t size = 0;
  uint64_t address = 0;  // 0 until the program asks for it
  std::optional<uint64_t> destroyedInFrame;

  // The end counts too: it is the address of an empty tail.
  [[nodiscard]] bool holds(uint64_t other) const { return other >= address && other - address <= size; }
  [[nodiscard]] std::string textOf(uint64_t inside) const;  // `buffer "vertices" + 16`
};

// The device addresses of the buffers that are alive, and of the last few that were destroyed.
class AddressSpace {
 public:
  explicit AddressSpace(Budget& budget) : budget_(budget) {}

  void noteRecorded() { recorded_ = true; }  // so having no buffer means that there is none
  void create(uint64_t handle, uint64_t size, uint64_t number);
  void locate(uint64_t handle, uint64_t address);
  void name(uint64_t handle, std::string name);
  void destroy(uint64_t handle, uint64_t frame);

  // False for a trace that does not record buffers, or lacks some: then no address is known to be bad.
  [[nodiscard]] bool complete() const { return recorded_ && !missedAny_; }
  [[nodiscard]] const Buffer* findLive(uint64_t address) const;
  [[nodiscard]] const Buffer* findDestroyed(uint64_t address) const;

 private:
  using Index = std::multimap<uint64_t, const Buffer*>;

  Budget& budget_;
  std::unordered_map<uint64_t, Buffer> live_;  // by handle
  std::map<int, Index> bySizeBits_;            // buffers may overlap, and the size bounds how far back one can start
  std::deque<Buffer> destroyed_;
  mutable const Buffer* latestFound_ = nullptr;
  bool recorded_ = false;
  bool missedAny_ = false;
};

// What every implementation of VK_EXT_descriptor_heap offers.
inline constexpr uint64_t kLeastPushDataSize = 256;

struct Device {
  // The number of banks for graphics, and for the other bind points.
  using BankLimits = std::array<uint32_t, 2>;

  std::string name;
  const proto::Origins* origins = nullptr;  // those of its process; never null in a Model
  uint32_t apiVersion = 0;
  uint32_t requestedApiVersion = VK_API_VERSION_1_0;  // by the program
  uint32_t driverVersion = 0;
  uint32_t vendorId = 0;
  uint64_t pushLimit = UINT32_MAX;  // maxPushConstantsSize; this value if the trace does not describe the device
  uint64_t pushDataLimit = kLeastPushDataSize;
  BankLimits constantBanks = {kMaxNvBanks, kMaxNvBanks};
  BankLimits dataBanks = {kMaxNvBanks, kMaxNvBanks};
  bool maintenance4 = false;
  bool inheritsState = false;  // VK_NV_command_buffer_inheritance
  // A feature whose lack is a fault counts as enabled if the trace does not hold the device's creation.
  bool dynamicPipelineLayout = true;
  bool storagePushConstant8 = true;
  bool storagePushConstant16 = true;
  std::vector<std::string> extensions;
  std::string unseenWriter;  // something enabled that writes push constants without leaving a record
  std::shared_ptr<AddressSpace> buffers;

  void noteEnabled(const VkDeviceCreateInfo& info);
  void noteProperties(const VkPhysicalDeviceProperties& properties);
  void notePushLimits(const proto::args::DescribePushLimits& limits);
  // For an extension, a command or a struct that the trace does not follow.
  void noteUnrecorded(std::string_view what);
};

}  // namespace pushtrace::analyze
