// One description of each Vulkan struct and call, serving the encoder, the decoder and every walk over decoded values.
// The generator fills these tables from vk.xml.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <span>
#include <string_view>

#include "proto/wire/wire.h"

namespace pushtrace::proto {

class Decoder;
struct Message;
struct Scope;
enum class CallId : uint16_t;  // the call's field number in the Call message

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
  Kind kind;
  Shape shape;
  bool wide;      // fixed64 on the wire
  bool output;    // the driver writes it
  bool optional;  // may be null although live; of an array of handles: so may its elements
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
  kCommand,   // part of a recording: vkCmd*, vkBeginCommandBuffer and vkEndCommandBuffer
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
  bool light;  // light capture records it too
  bool draw;   // a draw, dispatch or ray-trace command
  // Reads the fixed layout that the layer writes for hot commands; false if the bytes have another one.
  bool (*readFlat)(ByteSpan bytes, void* arguments, Decoder& decoder);
};

enum class Support : uint8_t {
  kFull,   // both kinds of capture record it
  kLight,  // light capture follows its effect on push constants; full capture hides it
};

struct ExtensionInfo {
  const char* name;
  Support support;
  bool device;          // false for an instance extension
  uint32_t promotedTo;  // the core version that took it in, or 0
};

// A struct or call, and the core version or extension that brings it.
struct Origin {
  const char* name;      // "VkPhysicalDeviceMeshShaderFeaturesEXT", "vkCmdPushDescriptorSet"
  const char* provider;  // "VK_EXT_mesh_shader", "VK_VERSION_1_4"; a name may have several rows
};

std::span<const CallInfo> allCalls();
std::span<const Message* const> allStructs();
std::span<const ExtensionInfo> allExtensions();
std::span<const Origin> allOrigins();

// These return null for what the schema does not know.
const CallInfo* findCall(CallId id);
const CallInfo* findCall(std::string_view nameOrAlias);
const Message* findStruct(VkStructureType type);
const Message* findChained(uint32_t chainNumber);
const ExtensionInfo* findExtension(std::string_view name);

}  // namespace pushtrace::proto
