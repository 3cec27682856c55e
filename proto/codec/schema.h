// One description of each Vulkan struct and call, serving the encoder, the decoder and every walk over decoded values.
// The generator fills these tables from vk.xml.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "proto/wire/wire.h"

namespace pushtrace::proto {

class Decoder;
struct Message;
struct Scope;
enum class CallId : uint16_t;  // the call's field number in the Call message
enum class Trait : uint8_t;    // a row of the generator's TRAITS

enum class Kind : uint8_t {
  kScalar,  // 1 to 8 bytes in memory; fixed32 or fixed64 on the wire
  kHandle,  // the value that the program saw
  kStruct,
  kByte,   // an array of these is one `bytes` field; so is a union
  kText,   // a NUL-terminated string, behind a pointer or, as a fixed array, in place
  kChain,  // pNext, as a flat list
};

enum class Shape : uint8_t {
  kValue,
  kFixedArray,  // `fixedCount` elements in place
  kPointer,     // null, or one element
  kArray,       // null, or `count(owner)` elements
};

struct Field {
  const char* name;
  const char* type;  // as in C, without pointers: "VkFormat", "VkDeviceAddress"
  uint16_t number;
  uint16_t offset;
  uint16_t elementSize;  // in memory
  uint16_t fixedCount;
  uint16_t strideOffset;  // of the member that holds the distance between elements; 0 if they are adjacent
  Kind kind;
  Shape shape;
  bool wide;      // fixed64 on the wire
  bool output;    // the driver writes it
  bool nullable;  // the pointer may be null although it is live
  bool optional;  // the handle, or each handle of the array, may be null or ignored
  bool variant;   // a member of a union: it shares its offset, and `live` says whether it is the one meant
  VkObjectType objectType;
  const Message* message;
  uint64_t (*count)(const void* owner);
  bool (*live)(const void* owner, const Scope& scope);  // false: Vulkan ignores it, and it may be garbage
};

struct Message {
  const char* name;
  std::span<const Field> fields;  // ordered by number
  uint32_t size;
  VkStructureType structureType;                  // kNoStructureType for a struct without one
  uint16_t chainNumber;                           // its field in the Chained message; 0 if it extends nothing
  void (*enter)(const void* self, Scope& scope);  // works out what the `live` tests below it need
};

inline constexpr VkStructureType kNoStructureType = VK_STRUCTURE_TYPE_MAX_ENUM;

enum class Level : uint8_t {
  kFact,      // a pt* record: something the layer found out, not a Vulkan call
  kInstance,  // dispatched on an instance or a physical device
  kDevice,    // dispatched on a device, a queue or (vkResetCommandBuffer) a command buffer
  kCommand,   // part of a recording: vkCmd*, ptCmd*, vkBeginCommandBuffer and vkEndCommandBuffer
};

// When a call enters the log. Destroying and signalling go first, creating and waiting last, so that the log's order
// is one that could have happened.
enum class Timing : uint8_t { kBefore, kAfter, kBoth };

struct CallInfo {
  CallId id;
  const char* name;     // "vkCmdDraw"
  const char* aliases;  // other names of the same function, separated by spaces
  const Message* arguments;
  Level level;
  Timing timing;
  bool light;                     // light capture records it
  bool full;                      // full capture records it, under this name, unless the program evades what is hidden
  bool draw;                      // a draw, dispatch or ray-trace command
  VkPipelineBindPoint bindPoint;  // of a draw; MAX_ENUM if its arguments say which, or it is a vendor's own
  uint64_t traits;
  // Reads the fixed layout that the layer writes for hot commands; null if the bytes have another one.
  void* (*readFlat)(ByteSpan bytes, const Message& message, Decoder& decoder);

  [[nodiscard]] bool is(Trait trait) const { return ((traits >> static_cast<unsigned>(trait)) & 1U) != 0; }
};

enum class Support : uint8_t {
  kFull,   // both kinds of capture record it
  kLight,  // light capture follows its effect on push constants; full capture hides it
};

struct ExtensionInfo {
  const char* name;
  uint32_t number;  // in the registry; its enum values are 1000000000 + 1000 * (number - 1) and up
  Support support;
  bool device;          // false for an instance extension
  uint32_t promotedTo;  // the core version that took it in, or 0
};

// A struct or call, and the core version or extension that brings it.
struct Origin {
  const char* name;      // "VkPhysicalDeviceMeshShaderFeaturesEXT", "vkCmdPushDescriptorSet"
  const char* provider;  // "VK_EXT_mesh_shader", "VK_VERSION_1_4"; a name may have several rows
};

struct FormatInfo {
  VkFormat format;
  const char* name;
  uint32_t blockBytes;
  VkExtent3D blockExtent;  // in texels
  uint32_t depthBits;
  uint32_t stencilBits;
  std::array<VkFormat, 3> planes;  // of a multi-planar format; the rest are undefined
};

// A push that claims more is recorded without its values: no device has that many, and the size is likely garbage.
inline constexpr uint32_t kMaxPushBytes = 4096;

std::span<const CallInfo> allCalls();
std::span<const Message* const> allStructs();
std::span<const ExtensionInfo> allExtensions();
std::span<const Origin> allOrigins();
std::span<const FormatInfo> allFormats();
std::span<const VkStructureType> harmlessStructs();  // left out of chains with no loss

// These return null for what the schema does not know.
const CallInfo* findCall(CallId id);
const CallInfo* findCall(std::string_view nameOrAlias);
const Message* findStruct(VkStructureType type);
const Message* findChained(uint32_t chainNumber);
const ExtensionInfo* findExtension(std::string_view name);
const FormatInfo* findFormat(VkFormat format);

std::vector<std::string_view> aliasesOf(const CallInfo& call);

}  // namespace pushtrace::proto
